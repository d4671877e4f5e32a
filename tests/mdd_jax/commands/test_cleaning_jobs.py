"""--cleaning in every job, and what is said of it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

import mdd_jax
from benchmarks import planted
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.extraction import cleaning
from tests.support import close, recording, sampled, smooth_eeg, write_edf, write_table

T = np.arange(24 * 256) / 256


def samples(index, *kinds):
    rng = np.random.default_rng(index)
    return smooth_eeg(index, 24) + sum(kind(TEN_TWENTY, T, rng) for kind in kinds)


@pytest.fixture(scope="module")
def cohort():
    """Patients blink and have a loose electrode. The first two of them have too many marks."""
    marks = {1: "Fp1,F3,C3,P3,O1", 3: "fp1 F3 T7 P7 O1"}
    faults = planted.blinks, planted.loose
    return mdd_jax.load_cohort(
        [
            recording(
                samples(n, *faults * (n % 2)),
                f"s{n}",
                n % 2,
                columns={"bad_channels": marks.get(n)},
            )
            for n in range(20)
        ]
    )


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def rows(path):
    return list(csv.DictReader(Path(path).open(encoding="utf-8")))


def test_an_evaluation_shows_what_was_removed(cohort, cache, tmp_path):
    given = {"cleaning": "standard", "folds": 2, "cache": cache, "workdir": tmp_path}
    results = mdd_jax.evaluate(cohort, "band_covariance", **given)
    assert results["config"]["method"]["cleaning"] == ["bad_channels", "ica", "reject"]
    quality = {row["subject"]: row for row in rows(tmp_path / "quality.csv")}
    assert quality["s5"]["component_kinds"] == "eyes" and quality["s5"]["rank"] == "17"
    assert quality["s5"]["channels_interpolated"] in ("C3", "C4", "P3", "P4")
    assert float(quality["s5"]["delta_db_before"]) > float(quality["s5"]["delta_db_after"]) + 3
    assert (quality["s4"]["components_removed"], quality["s4"]["seconds_kept"]) == ("0", "24.0")
    assert "over a quarter" in quality["s3"]["excluded_because"]
    flow = results["participants"]["flow"]
    assert (flow["eligible"]["subjects"], flow["cleaned"]["subjects"]) == (20, 18)
    assert {"cleaned_channels", "removed_components"} <= results["controls"][
        "given_confounds"
    ].keys()
    text = (tmp_path / "methods.md").read_text()
    assert "excluded 2 recordings and 2 subjects (2 MDD)" in text and "Hyvärinen A." in text
    assert all(any(tmp_path.glob(f"figures/*{n}*.svg")) for n in ("spectra", "removed-components"))


@pytest.mark.parametrize(
    "name", sampled(mdd_jax.METHODS, ["pdc_cnn3d", "asymmetry_cnn", "biomarkers"])
)
def test_every_method_reads_cleaned_recordings(name, cohort, cache):
    few = mdd_jax.load_cohort(cohort.recordings[4:6])
    settings = {"window_seconds": 4} if name in ("region_features", "biomarkers") else {}
    found = mdd_jax.extract(few, name, cleaning="standard", cache=cache, **settings)
    assert len(found.recordings) == 2 and np.isfinite(found.values).all()


def test_pdc_is_fitted_in_the_dimensions_that_cleaning_leaves():
    x, at = np.random.default_rng(0).normal(0, 5, (19, len(T))), TEN_TWENTY.index
    for t in range(1, len(T)):
        x[:, t] += 0.6 * x[:, t - 1]
        x[at("Fz"), t] += 0.6 * x[at("Pz"), t - 1]
    marked = [recording(x, columns={"bad_channels": "T4"})]
    found = mdd_jax.extract(marked, "pdc_cnn3d", cleaning="bad_channels", asr_cutoff=None)
    into_fz = found.values.mean((0, 3))[found.axes["sink"].index("Fz")]
    assert into_fz[-1] > 2 * into_fz[:4].mean()


def test_methods_share_one_cleaning_and_its_folds(cohort, tmp_path, monkeypatch, undrawn):
    clean, calls = cleaning.clean, []
    monkeypatch.setattr(cleaning, "clean", lambda *given: calls.append(1) or clean(*given))
    marked = {"cleaning": "bad_channels:marked"}
    methods = {"as read": DummyClassifier(), "a": mdd_jax.METHODS["band_covariance"](**marked)}
    methods["b"] = mdd_jax.METHODS["band_covariance"](window_seconds=2, **marked)
    results = mdd_jax.compare(cohort, methods, folds=2, workdir=tmp_path)
    assert len(calls) == len(rows(tmp_path / "quality.csv")) == 20
    counts = {c["subject"]["metrics"]["subject"]["count"] for c in results["methods"].values()}
    assert counts == {18}


def test_the_audit_tests_what_was_removed(cohort, cache):
    confounds = mdd_jax.examine(cohort, cleaning="standard", cache=cache)["confounds"]
    flagged = {confound["name"]: confound["flagged"] for confound in confounds}
    assert (
        flagged["removed_components"] and flagged["cleaned_places"] and not flagged["rejected_time"]
    )


def test_a_saved_model_cleans_as_it_did(cohort, cache, tmp_path):
    given = {"cleaning": "standard", "held_out_folds": 0, "cache": cache}
    mdd_jax.fit(cohort, "band_covariance", **given).save(tmp_path / "model")
    model = mdd_jax.load_model(tmp_path / "model")
    calls = mdd_jax.predict(model, list(cohort.recordings[3:6]))
    assert calls[0].decision is None and "over a quarter" in calls[0].reason
    found = mdd_jax.extract(cohort, "band_covariance", cleaning="standard", cache=cache)
    whole = mdd_jax.predict(model, cohort, cache=cache)[5]
    close(calls[2].window_values, whole.window_values)
    intact = model.method.predict(model.weights, found.values[found.subject == "s4"])
    close(calls[1].window_values, intact)


STEP = """
import numpy as np

def louder(signal):
    return signal.with_data({} * signal.data + np.random.normal(size=signal.data.shape) / 99)
"""


def test_a_function_of_ones_own(run, tmp_path, undrawn):
    for n in range(4):
        write_edf(tmp_path / f"in/{'MDD' if n % 2 else 'H'} S{n} EC.edf", samples(n))
    flags = ["--experiment=band_covariance", "--data=in", "--overwrite"]

    def exported(*more):
        run(*flags, "--mode=features", "--workdir=run", *more)
        return np.load("run/features.npz")["features"]

    plain, own = exported(), "--cleaning=reject,step.py:louder"
    for gain in (2, 3):
        Path("step.py").write_text(STEP.format(gain))
        close(cleaned := exported(own), gain**2 * plain, 1e-2)
    np.testing.assert_array_equal(exported(own, "--fresh"), cleaned)
    assert f"reject,{tmp_path}/step.py:louder" in Path("run/flags.txt").read_text()

    run(*flags, "--mode=train", "--workdir=train", own)
    stored = json.loads(Path("train/model/model.json").read_text())
    assert stored["config"]["cleaning"] == ["reject", "own:louder"]
    predict = ["--mode=predict", "--model=train/model", "--data=in", "--workdir=calls"]
    with pytest.raises(InputError, match=r"holds no code.*--cleaning=FILE\.py:FUNCTION"):
        run(*predict)
    with pytest.raises(InputError, match="is fixed"):
        run(*predict, "--cleaning=standard")
    run(*predict, "--cleaning=step.py:louder")
    assert "has changed" not in Path("calls/predictions.csv").read_text()
    Path("step.py").write_text(STEP.format(4))
    run(*predict, "--cleaning=step.py:louder", "--overwrite")
    assert "has changed" in Path("calls/predictions.csv").read_text()


def test_a_manifests_marks(run, tmp_path):
    flat = samples(1)
    flat[TEN_TWENTY.index("T3")] = np.arange(len(T)) == 0
    write_edf(tmp_path / "a.edf", samples(0)), write_edf(tmp_path / "b.edf", flat)

    def export(mark, *more, data="m.tsv"):
        header = "file", "subject", "bad_channels"
        write_table(tmp_path / "m.tsv", header, ("a.edf", "a", mark), ("b.edf", "b", "T7"))
        flags = ["--mode=features", f"--data={data}", "--workdir=run", "--overwrite"]
        run("--experiment=band_covariance", *flags, *more)
        return np.load("run/features.npz")["features"]

    unmarked, as_read = export(""), export("FP1")
    assert not Path("run/quality.csv").exists()
    mended = export("FP1", "--cleaning=bad_channels")
    assert [row["channels_interpolated"] for row in rows("run/quality.csv")] == ["Fp1", "T3"]
    assert not np.allclose(mended, unmarked) and not np.allclose(as_read, unmarked)
    again = export("", "--cleaning=bad_channels", data="run/cohort.csv")
    np.testing.assert_array_equal(again, mended)
    assert not np.allclose(export("Fp2", "--cleaning=bad_channels"), mended)
    with pytest.raises(InputError, match=r"a\.edf has no EEG channel Fpp"):
        export("Fpp", "--cleaning=bad_channels")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cleaning": "ica,filter"}, "--cleaning=ica,filter is not valid. Give standard, or steps"),
        ({"cleaning": "reject:0.1"}, "Cleaning leaves no recording"),
        ({"cleaning": "absent.py:f"}, "does not exist"),
        ({"tune": {"cleaning": [None, "ica"]}}, "cannot be tuned"),
        ({"cleaning": "ica", "tune": {"channels": ["Fz,Cz", "Fz,Pz"]}}, "cannot be tuned"),
    ],
)
def test_refusals(given, message, cohort):
    with pytest.raises(InputError, match=message):
        mdd_jax.evaluate(cohort, "band_covariance", folds=2, **given)


class Loudness(mdd_jax.Method):
    def features(self, windows):
        return windows.std(-1)

    def fit(self, task):
        return {"mean": task.x.mean(0)}

    def predict(self, weights, x):
        return np.full(len(x), 0.5)
