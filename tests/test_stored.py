"""What a release stored must open in every later one. Add folders to stored/; never remake one.

`stored/record.py` shows how c1336be made `v1/models` and `v1/workdirs`. All signals are noise.
"""

import json
import shutil

import numpy as np
import pytest
from scipy.special import logit

import mdd_jax
from mdd_jax.jobs import evaluate, train
from mdd_jax.training import trainer
from tests.stored.record import COMMANDS, probe
from tests.support import ROOT, eeg, recording, write_cohort

STORED = ROOT / "tests" / "stored" / "v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
EVERY_KIND = json.loads((STORED / "models" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_model_still_predicts_the_same(name):
    (call,) = mdd_jax.predict(mdd_jax.load_model(STORED / name), [recording(eeg(99))])
    np.testing.assert_allclose(call.window_p_mdd, EXPECTED[name], atol=1e-3)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_every_kind_of_stored_model_still_predicts_the_same(name):
    (call,) = mdd_jax.predict(mdd_jax.load_model(STORED / "models" / name), probe())
    np.testing.assert_allclose(logit(call.window_p_mdd), logit(EVERY_KIND[name]), 2e-2, 1e-4)


def test_a_stored_work_directory_is_still_protected(tmp_path):
    shutil.copytree(STORED / "workdir", tmp_path / "workdir")
    cohort = mdd_jax.load_cohort([recording(eeg(i), f"s{i}", i % 2) for i in range(4)])
    with pytest.raises(mdd_jax.InputError, match=r"holds results\.json"):
        mdd_jax.evaluate(cohort, "band_covariance", budget="smoke", workdir=tmp_path / "workdir")


@pytest.fixture
def again(run, tmp_path, undrawn):
    """Runs a recorded command in a copy of its work directory."""

    def again(name, *more):
        shutil.copytree(STORED / "workdirs" / name, tmp_path / name)
        data = write_cohort(tmp_path / "data")
        return run(*COMMANDS[name].split(), *more, f"--data={data}", f"--workdir={name}")

    return again


@pytest.mark.parametrize("name", ["evaluate", "train", "compare", "tangent", "features", "audit"])
def test_a_finished_work_directory_gives_its_results_without_refitting(name, again, monkeypatch):
    monkeypatch.delattr(evaluate, "run_folds")
    monkeypatch.delattr(train, "Task")
    then = ["--set=model=tangent", "--set=reference=recorded"] if name == "tangent" else []
    assert f": {name}/" in again(name, *then).splitlines()[-1]


def test_exported_features_are_the_same(again, tmp_path):
    again("features")
    with (
        np.load(STORED / "workdirs/features/features.npz") as then,
        np.load(tmp_path / "features/features.npz") as now,
    ):
        np.testing.assert_allclose(now["features"], then["features"], 1e-3)
        for name in set(then) - {"features", "about"}:
            np.testing.assert_array_equal(now[name], then[name])


def test_a_stopped_fold_resumes_and_the_next_trains_as_it_did(again, tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(trainer.log, "info", lambda text, *_: said.append(text))
    again("stopped")
    assert sum("Resuming a fold" in text for text in said) == 1
    folds = json.loads((tmp_path / "stopped" / "results.json").read_text())["folds"]
    expected = json.loads((STORED / "workdirs" / "stopped-losses.json").read_text())
    losses = np.array([fold["history"]["loss"] for fold in folds])
    assert losses.shape == np.shape(expected)
    # Later epochs amplify the rounding of the processor and the compiler.
    np.testing.assert_allclose(losses[:, :4], np.array(expected)[:, :4], atol=2e-3)
