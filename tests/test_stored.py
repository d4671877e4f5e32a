"""What a release stored must open in every later one. Add folders to stored/; never remake one.

`stored/record.py` shows how c1336be made `v1`, and 3094d34 `v2`. All signals are noise.
"""

import csv
import json
import shutil
import sys

import numpy as np
import pytest
from scipy.special import logit

import mdd_jax
from mdd_jax.jobs import fold_runner, train
from mdd_jax.jobs.evaluate import run as evaluation
from mdd_jax.training import trainer
from tests.stored.record import COMMANDS, OWN, V2_COMMANDS, probe, write_inputs
from tests.stored.record_blinks import blinks
from tests.support import ROOT, eeg, recording, slow

STORED = ROOT / "tests" / "stored" / "v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
EVERY_KIND = json.loads((STORED / "models" / "expected.json").read_text())
V2 = STORED.with_name("v2")
V2_EXPECTED = json.loads((V2 / "models" / "expected.json").read_text())
WITH_ICA = "asymmetry_cnn"  # it needs another probe; see stored/record_blinks.py
BLINKS = json.loads(STORED.with_name("blinks.json").read_text())
FINISHED = ["evaluate", "train", "compare", "features", "audit"]
on_the_same_python = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="a user's code is known by its bytecode"
)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_model_still_predicts_the_same(name):
    (call,) = mdd_jax.predict(mdd_jax.load_model(STORED / name), [recording(eeg(99))])
    np.testing.assert_allclose(call.window_p_mdd, EXPECTED[name], atol=1e-3)


@slow
@pytest.mark.parametrize("release", BLINKS)
def test_a_stored_model_with_ica_still_predicts_the_same(release):
    model = mdd_jax.load_model(STORED.with_name(release) / "models" / WITH_ICA)
    (call,) = mdd_jax.predict(model, blinks())
    np.testing.assert_allclose(logit(call.window_p_mdd), logit(BLINKS[release]), 2e-2, 1e-4)


@slow
@pytest.mark.parametrize("name", [name for name in EVERY_KIND if name != WITH_ICA])
def test_every_kind_of_stored_model_still_predicts_the_same(name):
    (call,) = mdd_jax.predict(mdd_jax.load_model(STORED / "models" / name), probe())
    np.testing.assert_allclose(logit(call.window_p_mdd), logit(EVERY_KIND[name]), 2e-2, 1e-4)


@slow
@pytest.mark.parametrize("name", V2_EXPECTED)
def test_every_model_of_format_2_still_predicts_and_judges_the_same(name):
    (call,) = mdd_jax.predict(mdd_jax.load_model(V2 / "models" / name), probe())
    expected = V2_EXPECTED[name]
    if name != WITH_ICA:
        np.testing.assert_allclose(logit(call.window_p_mdd), logit(expected["p"]), 2e-2, 1e-4)
    assert call.distance == pytest.approx(expected["distance"], rel=1e-4)


def test_a_stored_work_directory_is_still_protected(tmp_path):
    shutil.copytree(STORED / "workdir", tmp_path / "workdir")
    cohort = mdd_jax.load_cohort([recording(eeg(i), f"s{i}", i % 2) for i in range(4)])
    with pytest.raises(mdd_jax.InputError, match=r"holds results\.json"):
        mdd_jax.evaluate(cohort, "band_covariance", budget="smoke", workdir=tmp_path / "workdir")


@pytest.fixture
def again(run, tmp_path, undrawn):
    """Runs a recorded command in a copy of its work directory."""

    def again(release, name, *more):
        if not (tmp_path / name).exists():
            shutil.copytree(release / "workdirs" / name, tmp_path / name)
        flags = (COMMANDS if release == STORED else V2_COMMANDS)[name].split()
        return run(*flags, *more, write_inputs(tmp_path), f"--workdir={name}")

    return again


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *((STORED, name) for name in [*FINISHED, "tangent"]),
        *((V2, name) for name in [*FINISHED, "covariance", "shuffled"]),
        *(pytest.param(V2, n, marks=[on_the_same_python, slow]) for n in ("own", "own-train")),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_finished_work_directory_gives_its_results_without_refitting(
    release, name, again, monkeypatch
):
    monkeypatch.delattr(evaluation, "Trials")
    monkeypatch.delattr(train, "Trials")
    then = ["--set=model=tangent", "--set=reference=recorded"] if name == "tangent" else []
    output = again(release, name, *then)
    assert f": {name}/" in output.splitlines()[-1]
    assert ("computed by other code" in output) == (name not in ("features", "audit"))


@slow
@on_the_same_python
def test_a_users_released_folds_and_model_are_recognised(again, tmp_path, monkeypatch):
    stored = json.loads((V2 / "workdirs/own/results.json").read_text())
    shutil.copytree(V2 / "workdirs/own", tmp_path / "own", ignore=lambda *_: ["results.json"])
    monkeypatch.delattr(fold_runner, "Task")
    assert "reuses folds computed by other code" in again(V2, "own")
    assert json.loads((tmp_path / "own/results.json").read_text())["folds"] == stored["folds"]

    def warnings():
        model = mdd_jax.load_model(V2 / "workdirs/own-train/model", f"{tmp_path}/own.py:Own")
        return " ".join(mdd_jax.predict(model, probe())[0].warnings)

    assert "has changed" not in warnings()
    (tmp_path / "own.py").write_text(OWN.replace("x[:, 8] /", "x[:, 8] / 2 /"))
    assert "has changed" in warnings()


def test_stored_predictions_are_made_again(again, tmp_path):
    def table(folder):
        return list(csv.DictReader((folder / "predictions.csv").read_text().splitlines()))

    shutil.copytree(V2 / "workdirs/train", tmp_path / "train")
    again(V2, "predict")
    for now, then in zip(table(tmp_path / "predict"), table(V2 / "workdirs/predict"), strict=True):
        assert list(now)[: len(then)] == list(then)
        for column in ("p_mdd", "threshold", "percentile", "distance"):
            assert float(now[column]) == pytest.approx(float(then[column]), rel=1e-3)
    then, now = (
        json.loads((folder / "predict/scores.json").read_text())
        for folder in (V2 / "workdirs", tmp_path)
    )
    assert set(then) <= set(now) and set(then["scores"]["all"]) <= set(now["scores"]["all"])


@pytest.mark.parametrize("release", [STORED, V2], ids=["v1", "v2"])
def test_exported_features_are_the_same(release, again, tmp_path):
    again(release, "features")
    with (
        np.load(release / "workdirs/features/features.npz") as then,
        np.load(tmp_path / "features/features.npz") as now,
    ):
        np.testing.assert_allclose(now["features"], then["features"], 1e-3)
        for name in set(then) - {"features", "about"}:
            np.testing.assert_array_equal(now[name], then[name])


@slow
@pytest.mark.parametrize("release", [STORED, V2], ids=["v1", "v2"])
def test_a_stopped_fold_resumes_and_the_next_trains_as_it_did(
    release, again, tmp_path, monkeypatch
):
    said, stopped = [], list(release.glob("workdirs/stopped/progress/*/*.checkpoint"))
    monkeypatch.setattr(trainer.log, "info", lambda text, *_: said.append(text))
    assert "reuses a checkpoint computed by other code" in again(release, "stopped")
    assert sum("Resuming a fold" in text for text in said) == len(stopped) > 0
    folds = json.loads((tmp_path / "stopped" / "results.json").read_text())["folds"]
    expected = json.loads((release / "workdirs" / "stopped-losses.json").read_text())
    losses = np.array([fold["history"]["loss"] for fold in folds])
    assert losses.shape == np.shape(expected)
    # Later epochs amplify the rounding of the processor and the compiler.
    np.testing.assert_allclose(losses[:, :4], np.array(expected)[:, :4], atol=2e-3)
