import errno
import json
import os

import pytest
from scipy import signal

import mdd_jax
from mdd_jax import InputError
from mdd_jax.runtime.folder import Folder
from tests.support import eeg, recording


@pytest.fixture(scope="module")
def model():
    cohort = mdd_jax.load_cohort([recording(eeg(i), f"s{i}", i % 2) for i in range(4)])
    return mdd_jax.fit(cohort, "region_features", budget="smoke", window_seconds=4)


def test_warns_of_recordings_unlike_the_training_data(model):
    narrow = signal.sosfilt(signal.butter(8, (2, 30), "band", fs=256, output="sos"), eeg(8))
    signals = {"a": eeg(9), "b": narrow, "c": 6 * eeg(7), "d": eeg(0)}
    calls = mdd_jax.predict(model, [recording(x, name, None) for name, x in signals.items()])
    assert calls[0].warnings == () and calls[0].windows == 5 and calls[0].applicable
    for call, expected in zip(
        calls[1:], ["pass band", "amplitude", "in the training data"], strict=True
    ):
        assert call.warnings and all(expected in warning for warning in call.warnings)


def test_saving_never_replaces_anything_unasked(model, tmp_path):
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="not empty"):
        model.save(tmp_path / "model")
    with pytest.raises(InputError, match="not empty"):
        model.save(tmp_path, overwrite=True)
    model.save(tmp_path / "model", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"weights_sha256": "0"}, "checksum"),
        ({"experiment": "os.system"}, "no method"),
    ],
)
def test_a_foreign_or_damaged_model_is_refused(change, message, model, tmp_path):
    model.save(tmp_path / "model")
    path = tmp_path / "model" / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        mdd_jax.load_model(tmp_path / "model")


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Folder(tmp_path).put("results.json", b"1\n")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*results\.json"):
        Folder(tmp_path).put("results.json", b"2\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["1\n"]
