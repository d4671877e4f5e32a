"""What a work directory reuses, and what the run then says."""

import dataclasses
import json
import shutil

import numpy as np
import pytest

import mdd_jax
from mdd_jax.extraction import features as extraction
from mdd_jax.fitting import running as fitting
from mdd_jax.runtime import versions
from mdd_jax.runtime.shard import Shard
from mdd_jax.runtime.workdir import open_workdir
from tests.support import ROOT, eeg, finish, recording, slow, start, write_cohort

pytestmark = pytest.mark.usefixtures("undrawn")
CHANNELS = ["F3", "F4"]
FAST = {"channels": CHANNELS, "calibrate_plain": False}


@pytest.fixture(scope="module")
def cohort():
    people = [
        recording(eeg(i, 8, channels=2), f"s{i}", i % 2, channels=CHANNELS) for i in range(20)
    ]
    return mdd_jax.load_cohort(people, channels=CHANNELS)


@pytest.fixture
def work(monkeypatch):
    """Gives the recordings and the fits that were computed since it was last called."""
    done = []
    for module, name in ((extraction, "_compute"), (fitting, "Task")):
        usual = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, f=usual, n=name, **k: done.append(n) or f(*a, **k)
        )

    def work():
        counts = done.count("_compute"), done.count("Task")
        done.clear()
        return counts

    return work


def evaluate(cohort, folder, **more):
    return mdd_jax.evaluate(cohort, "band_covariance", folds=2, workdir=folder, **FAST | more)


def test_other_codes_work_is_named_until_fresh(cohort, tmp_path, work, said, monkeypatch):
    first = evaluate(cohort, tmp_path)
    assert evaluate(cohort, tmp_path) == first and work() == (20, 2)
    assert "other code" not in " ".join(said) and not first["reuse"]

    monkeypatch.setattr(versions, "_IMPORTED", "edited")
    assert evaluate(cohort, tmp_path) == first and "reuses results computed by" in " ".join(said)
    (note,) = evaluate(cohort, tmp_path, overwrite=True)["reuse"]
    assert "features and folds" in note and note in (tmp_path / "report.html").read_text()
    assert work() == (0, 0)

    # Folds that were fitted on those features are no more this code's than the features are.
    evaluate(cohort, tmp_path / "other", cache=tmp_path / "cache")
    assert not evaluate(cohort, tmp_path, fresh=True)["reuse"] and work() == (20, 4)
    later = evaluate(cohort, tmp_path / "other", cache=tmp_path / "cache", overwrite=True)
    assert "reuses folds computed" in later["reuse"][0]
    said.clear()
    assert not evaluate(cohort, tmp_path)["reuse"] and "other code" not in " ".join(said)


@pytest.mark.parametrize(
    ("name", "counts"),
    [("extract", (20, 0)), ("fit", (20, 3)), ("compare", (40, 8)), ("predict", (20, 0))],
)
def test_fresh_computes_everything_once_in_every_job(name, counts, cohort, tmp_path, work):
    model = mdd_jax.fit(cohort, "band_covariance", held_out_folds=0, **FAST)
    arguments, more = {
        "extract": ((cohort, "band_covariance"), FAST),
        "fit": ((cohort, "band_covariance"), FAST | {"held_out_folds": 2}),
        "compare": ((cohort, ["band_covariance"]), FAST | {"folds": 2, "permutations": 1}),
        "predict": ((model, cohort), {}),
    }[name]
    work()
    for fresh, expected in ((False, counts), (False, (0, 0)), (True, counts)):
        getattr(mdd_jax, name)(*arguments, **more, workdir=tmp_path, fresh=fresh)
        assert work() == expected


def test_a_stopped_fresh_run_resumes_without_the_flag(cohort, tmp_path, work, monkeypatch):
    evaluate(cohort, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(NameError):
        patch.delattr(fitting, "Task")
        evaluate(cohort, tmp_path, fresh=True)
    work()
    evaluate(cohort, tmp_path)
    assert work() == (0, 2)


def test_fresh_does_not_replace_another_runs_results_or_join_an_array(cohort, tmp_path):
    evaluate(cohort, tmp_path)
    with pytest.raises(mdd_jax.InputError, match="--overwrite"):
        evaluate(cohort, tmp_path, seed=1, fresh=True)
    with pytest.raises(mdd_jax.InputError, match="--shard cannot go with --fresh"):
        open_workdir(tmp_path, None, shard=Shard(0, 2), fresh=True)


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(("column", "values"), [("site", "AB"), ("sex", "mf"), ("age", (20, 60))])
def test_a_column_added_later_reaches_the_results(column, values, stamped, cohort, tmp_path, work):
    old = evaluate(cohort, tmp_path)
    for name, field in () if stamped else (("workdir.json", "stamps"), ("results.json", "reuse")):
        stored = json.loads((tmp_path / name).read_text())
        del stored[field]
        (tmp_path / name).write_text(json.dumps(stored))
    described = [dataclasses.replace(r, **{column: values[r.label]}) for r in cohort.recordings]
    new = evaluate(dataclasses.replace(cohort, recordings=tuple(described)), tmp_path)
    assert new["controls"]["best_nuisance"]["name"] == column and f"{column} 100%" in new["audit"]
    assert new["folds"] == old["folds"] and work() == (20, 2)


def test_a_fit_on_other_rows_is_not_reused(tmp_path):
    store, checkpoint = open_workdir(tmp_path, None), tmp_path / "fold0.checkpoint"
    store.begin_fit("fold0", "these")
    checkpoint.touch()
    store.begin_fit("fold0", "these")
    assert checkpoint.exists()
    store.end_fit("fold0", ({}, {"p": np.ones(1)}))
    assert store.get_fit("fold0", "these") and not store.get_fit("fold0", "those")
    checkpoint.touch()
    store.begin_fit("fold0", "those")
    assert not checkpoint.exists()


@slow
def test_a_kernel_edited_in_a_checkout_is_seen(tmp_path):
    for folder in ("kernels", "mdd_jax", "experiments"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "run.py", tmp_path)
    flags = ["--experiment=band_covariance", "--mode=features", "--workdir=w"]
    flags.append(f"--data={write_cohort(tmp_path / 'data', 2)}")

    def run(*more):
        output = finish(start(*flags, *more, program=("run.py",), cwd=tmp_path))
        with np.load(tmp_path / "w/features.npz") as stored:
            return "computed by other code" in output, stored["features"]

    said, before = run()
    kernel = tmp_path / "kernels/_covariance.py"
    kernel.write_text(kernel.read_text().replace("np.sqrt(2 / (", "np.sqrt(2 * 4 / ("))
    assert not said and run()[0]
    said, after = run("--fresh")
    assert not said and np.allclose(after, 4 * before)
