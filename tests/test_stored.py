"""What a release stored must open in every later one. Add folders to stored/; never remake one.

`stored/record.py` shows how c1336be made `v1`, 3094d34 `v2` and 0169c52 `v3`, and
`stored/record_v4.py` how 4a47e78 made `v4`. All signals are noise.
"""

import csv
import json
import shutil
import sys

import numpy as np
import pytest
from scipy.special import logit

import mdd_jax
from mdd_jax.migrations.results import release_of
from mdd_jax.runtime.progress import log
from tests.stored import record_v4
from tests.stored.record import (
    COMMANDS,
    OWN,
    V2_COMMANDS,
    V3_COMMANDS,
    probe,
    reduced_probe,
    write_inputs,
)
from tests.stored.record_blinks import blinks
from tests.support import ROOT, eeg, recording, slow

STORED = ROOT / "tests" / "stored" / "v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
EVERY_KIND = json.loads((STORED / "models" / "expected.json").read_text())
V2 = STORED.with_name("v2")
V2_EXPECTED = json.loads((V2 / "models" / "expected.json").read_text())
V3 = STORED.with_name("v3")
V3_EXPECTED = json.loads((V3 / "models" / "expected.json").read_text())
V4 = STORED.with_name("v4")
V4_EXPECTED = json.loads((V4 / "models" / "expected.json").read_text())
RECORDED = {STORED: COMMANDS, V2: V2_COMMANDS, V3: V3_COMMANDS, V4: record_v4.COMMANDS}
WITH_ICA = "asymmetry_cnn"  # it needs another probe; see stored/record_blinks.py
BLINKS = json.loads(STORED.with_name("blinks.json").read_text())
RELEASES = {STORED: "0.1.0", V2: "0.2.0", V3: "0.3.0", V4: "0.4.0"}
RESULTS = [
    path
    for release in RELEASES
    for name in ("results.json", "audit.json", "contrast.json")
    for path in sorted(release.rglob(name))
    if "progress" not in path.parts
]
# The step of docs/upgrading.md for a member that clashes with one of ours.
RENAMED = record_v4.OWN.replace("overlap", "own_overlap")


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


@slow
@pytest.mark.parametrize("name", V3_EXPECTED)
def test_every_model_of_0169c52_still_predicts_and_judges_the_same(name):
    model, expected = mdd_jax.load_model(V3 / "models" / name), V3_EXPECTED[name]
    (call,) = mdd_jax.predict(model, probe())
    scale = np.asarray if name.endswith("score") else logit
    if not name.startswith(WITH_ICA) or not model.method.ica:
        np.testing.assert_allclose(scale(call.window_values), scale(expected["p"]), 2e-2, 1e-4)
    assert call.distance == pytest.approx(expected["distance"], rel=1e-4)


@pytest.mark.parametrize("name", V4_EXPECTED)
def test_every_model_of_4a47e78_still_predicts_and_judges_the_same(name):
    model, expected = mdd_jax.load_model(V4 / "models" / name), V4_EXPECTED[name]
    (call,) = mdd_jax.predict(model, record_v4.probe_with_traits())
    np.testing.assert_allclose(logit(call.window_values), logit(expected["p"]), 2e-2, 1e-4)
    assert call.distance == pytest.approx(expected["distance"], rel=1e-4)


@pytest.mark.parametrize(
    ("job", "own"), [("objective-train", "Pooled"), ("counted-train", "Counted")]
)
def test_a_users_model_of_4a47e78_still_predicts_the_same(job, own, tmp_path):
    (tmp_path / "own.py").write_text(RENAMED)
    model = mdd_jax.load_model(V4 / "workdirs" / job / "model", f"{tmp_path}/own.py:{own}")
    expected = json.loads((V4 / "workdirs/own-expected.json").read_text())[job]
    np.testing.assert_allclose(mdd_jax.predict(model, probe())[0].window_values, expected, 1e-4)


def test_a_stored_model_still_reads_a_reduced_rank_as_it_did():
    model, expected = (
        mdd_jax.load_model(V3 / "models/pdc_cnn3d-score"),
        V3_EXPECTED["pdc_cnn3d-score"],
    )
    features = mdd_jax.extract(reduced_probe(), model.method).values
    np.testing.assert_allclose(features.mean((0, 3)), expected["reduced_features"], atol=1e-3)
    (call,) = mdd_jax.predict(model, reduced_probe())
    np.testing.assert_allclose(call.window_values, expected["reduced"], atol=1e-3)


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
        flags = RECORDED[release][name].split()
        if release == V4:
            record_v4.write_inputs(tmp_path)
            return run(*flags, *more, f"--workdir={name}")
        return run(write_inputs(tmp_path), *flags, *more, f"--workdir={name}")

    return again


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for name, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(entry, (*path, name))
    elif value is not None:
        yield path, repr(value)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: str(path.relative_to(STORED.parent)))
def test_stored_results_open_whole_and_nothing_is_written(path, tmp_path):
    folder = shutil.copytree(path.parent, tmp_path / "run")
    folder.chmod(0o555)
    before, changed = contents(folder), folder.stat().st_mtime_ns
    results = mdd_jax.load_results(folder)
    assert set(leaves(json.loads(path.read_bytes()))) <= set(leaves(results))
    assert repr(results).splitlines()[-1].startswith("Keys: ")
    assert "rows" in results or len(results.to_pandas())
    assert (contents(folder), folder.stat().st_mtime_ns) == (before, changed)
    folder.chmod(0o755)


@pytest.mark.parametrize("release", RELEASES, ids=RELEASES.values())
@pytest.mark.parametrize(
    ("name", "opener"),
    [
        *((name, "load_results") for name in ("evaluate", "compare", "audit")),
        ("train", "load_model"),
        ("features", "--overwrite"),
    ],
)
def test_a_finished_run_of_another_release_is_summed_up_and_left_alone(
    release, name, opener, again, tmp_path
):
    with pytest.raises(mdd_jax.InputError, match="other code") as refusal:
        again(release, name)
    assert opener in str(refusal.value) and "--overwrite" in str(refusal.value)
    assert opener != "load_results" or name == "audit" or RELEASES[release] in str(refusal.value)
    for path, content in contents(release / "workdirs" / name).items():
        assert (tmp_path / path.relative_to(release / "workdirs")).read_bytes() == content


@pytest.mark.parametrize("name", ["three", "score"])
def test_overwrite_computes_a_stored_run_again(name, again, tmp_path):
    again(V3, name, "--overwrite")
    then, now = (mdd_jax.load_results(folder / name) for folder in (V3 / "workdirs", tmp_path))
    assert "too narrow" in repr(then) and "too narrow" not in repr(now)
    assert now["folds"][0]["test_subjects"] == then["folds"][0]["test_subjects"]


def test_a_stored_cohort_table_reads_the_same_people(tmp_path):
    write_inputs(tmp_path)
    shutil.copytree(V3 / "workdirs/three", tmp_path / "three")
    cohort = mdd_jax.load_cohort(tmp_path / "three/cohort.csv", channels=["F3", "F4", "Fz"])
    assert cohort.outcome.classes == ("a", "b", "c") and cohort.covariates.columns == ("age",)
    assert [(r.subject, r.label, r.age) for r in cohort] == [
        (f"p{i}", i % 3, 20 + i) for i in range(15)
    ]


@pytest.mark.parametrize("release", [V2, V3], ids=["v2", "v3"])
def test_a_users_stored_model_says_whether_its_code_has_changed(release, tmp_path):
    def warnings(source):
        (tmp_path / "own.py").write_text(source)
        model = mdd_jax.load_model(release / "workdirs/own-train/model", f"{tmp_path}/own.py:Own")
        return " ".join(mdd_jax.predict(model, probe())[0].warnings)

    edited = OWN.replace("x[:, 8] /", "x[:, 8] / 2 /")
    if release == V2:
        assert "cannot be compared" in warnings(OWN)
    elif sys.version_info[:2] == (3, 11):  # a user's code is known by its bytecode
        assert "has changed" not in warnings(OWN) and "has changed" in warnings(edited)
    else:
        assert "has changed" in warnings(edited)


@pytest.mark.parametrize(
    ("release", "name", "model"),
    [(V2, "predict", "train"), (V3, "predict", "train"), (V3, "score-predict", "score-train")],
)
def test_stored_predictions_are_made_again(release, name, model, again, tmp_path):
    def table(folder):
        return list(csv.DictReader((folder / "predictions.csv").read_text().splitlines()))

    shutil.copytree(release / "workdirs" / model, tmp_path / model)
    again(release, name, "--overwrite")
    for now, then in zip(table(tmp_path / name), table(release / "workdirs" / name), strict=True):
        assert list(now)[: len(then)] == list(then)
        for column in then.keys() & {"p_mdd", "predicted", "threshold", "percentile", "distance"}:
            assert float(now[column]) == pytest.approx(float(then[column]), rel=1e-3)
    then, now = (
        json.loads((folder / name / "scores.json").read_text())
        for folder in (release / "workdirs", tmp_path)
    )
    assert set(then) <= set(now) and set(then["scores"]["all"]) <= set(now["scores"]["all"])


@pytest.mark.parametrize(
    ("release", "job"), [*((r, "features") for r in RECORDED), (V3, "score-features")]
)
def test_exported_features_are_the_same(release, job, again, tmp_path):
    again(release, job, "--overwrite")
    with (
        np.load(release / "workdirs" / job / "features.npz") as then,
        np.load(tmp_path / job / "features.npz") as now,
    ):
        np.testing.assert_allclose(
            now["features"], then["features"], 1e-3, 1e-4 * (job != "features")
        )
        for name in set(then) - {"features", "about", "format_version"}:
            np.testing.assert_array_equal(now[name], then[name])


@slow
def test_a_stopped_fold_of_another_release_starts_again(again, tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(log, "info", lambda text, *_: said.append(text))
    again(V3, "stopped")
    assert said and not any("Resuming" in text for text in said)
    folds = mdd_jax.load_results(tmp_path / "stopped")["folds"]
    expected = json.loads((V3 / "workdirs" / "stopped-losses.json").read_text())
    # Later epochs amplify the rounding of the processor and the compiler.
    losses = np.array([fold["history"]["loss"] for fold in folds])
    np.testing.assert_allclose(losses[:, :4], np.array(expected)[:, :4], atol=2e-3)


def test_stored_files_tell_the_releases_apart(tmp_path):
    def release(path):
        return release_of(json.loads(path.read_text()))

    model = mdd_jax.fit("simulated", "relative_power", workdir=tmp_path)
    mdd_jax.predict(model, [recording(eeg(99))], workdir=tmp_path / "applied")
    mdd_jax.extract("simulated", "relative_power", workdir=tmp_path).save(tmp_path / "f.npz")
    now = mdd_jax.__version__
    for folder, number in (RELEASES | {tmp_path: now}).items():
        files = [*folder.rglob("results.json"), *folder.rglob("model.json")]
        assert {release(path) for path in files if "progress" not in path.parts} == {number}
        assert f"| {number} |" in (ROOT / "docs/upgrading.md").read_text(encoding="utf-8")
    assert release(tmp_path / "applied/scores.json") == now > "0.3.0"
    assert f'"mdd_jax": "{now}"' in str(np.load(tmp_path / "f.npz")["about"])
    assert f'"mdd_jax": "{now}"' in (tmp_path / "workdir.json").read_text()


def test_a_users_stored_model_calls_the_kernels_with_the_defaults_of_its_release(tmp_path):
    class Locking(mdd_jax.Method):
        def features(self, windows):
            return mdd_jax.kernels.plv(windows + 20)[:, 0, 1:2]

        def fit(self, task):
            return {"unused": np.zeros(1)}

        def predict(self, weights, x):
            return x[:, 0]

    def score(folder):
        return mdd_jax.predict(mdd_jax.load_model(folder, Locking), probe())[0].raw_score

    mdd_jax.fit("simulated", Locking, held_out_folds=0).save(tmp_path / "model")
    description = json.loads((tmp_path / "model/model.json").read_text())
    assert score(tmp_path / "model") < 0.3
    (tmp_path / "model/model.json").write_text(json.dumps(description | {"format_version": 4}))
    mdd_jax.load_model(tmp_path / "model", Locking).save(tmp_path / "again")
    assert score(tmp_path / "model") == score(tmp_path / "again") > 0.5
    assert score(tmp_path / "model") > 0.5 > mdd_jax.kernels.plv(eeg() + 20)[0, 1]


def test_a_model_of_4a47e78_still_knows_a_cropped_training_recording():
    model = mdd_jax.load_model(V4 / "models/relative_power")
    cropped = recording(record_v4.signal(0, 0)[:, 300:], "renamed")
    assert mdd_jax.predict(model, [cropped])[0].in_training
