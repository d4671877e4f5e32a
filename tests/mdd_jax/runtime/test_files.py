import threading

import pytest

import mdd_jax
from mdd_jax.runtime import files
from tests.support import eeg, recording

URL = "gs://bucket/run"


@pytest.mark.parametrize(
    "flags",
    [
        ["--workdir"],
        ["--cache"],
        ["--data"],
        ["--split", "--protocol=fixed"],
        ["--model", "--mode=predict", "--data=simulated"],
    ],
)
def test_a_url_is_refused(flags, run, tmp_path):
    with pytest.raises(mdd_jax.InputError, match=f"{flags[0]}={URL} is a URL"):
        run("--experiment=region_features", f"{flags[0]}={URL}", *flags[1:])
    assert not (tmp_path / "gs:").exists()


def test_python_refuses_urls_too_and_a_drive_is_none():
    cohort = mdd_jax.load_cohort([recording(eeg(), condition="EC")], labelled=False)
    for folder in ("workdir", "cache"):
        with pytest.raises(mdd_jax.InputError, match="is a URL"):
            mdd_jax.extract(cohort, "plv_cnn", **{folder: URL})
    assert files.local_path("C:/runs", "--workdir").name == "runs"


def test_a_wait_for_a_lock_is_announced(tmp_path, monkeypatch):
    said, lock = threading.Event(), tmp_path / "lock"
    monkeypatch.setattr(files, "_SILENT_WAIT_SECONDS", 0)
    monkeypatch.setattr(files.log, "warning", lambda *_: said.set())

    def second():
        with files.locked(lock):
            pass

    with files.locked(lock):
        assert not said.is_set()
        (waiter := threading.Thread(target=second)).start()
        assert said.wait(60)
    waiter.join()
