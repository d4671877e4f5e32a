"""Any electrodes, in any spelling, and how much of their signal is used."""

import dataclasses
import json
from pathlib import Path

import mne
import numpy as np
import pytest

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.data.names.channels import MODERN_NAMES, TEN_TWENTY
from mdd_jax.reports.scalp import can_be_mapped
from mdd_jax.training import classical
from tests.support import close, eeg, recording, sampled, write_edf

MORE = ("FC3", "AFF1h", "PO9", "O10")
OTHERWISE = tuple(MODERN_NAMES.get(name, name).upper() for name in TEN_TWENTY)


def people(channels, count=4, seconds=16, **more):
    data = (eeg(n, seconds, channels=len(channels), **more) for n in range(count))
    return [recording(x, f"s{n}", n % 2, channels=channels, **more) for n, x in enumerate(data)]


def test_all_is_every_eeg_channel_that_is_shared(run, tmp_path, said):
    names = [*OTHERWISE, *MORE, "A1", "ECG", "X1"]
    for n in range(2):
        own = [*names, "CP1"] if n else names[::-1]
        write_edf(tmp_path / f"in/H S{n} EC.edf", eeg(n, 8, channels=len(own)), own)
    flags = ["--mode=features", "--data=in", "--workdir=run", "--set=channels=all"]
    run("--experiment=topomap_mobilenet", *flags)
    channels = tuple(np.load("run/features.npz")["channels"])
    assert channels[:19] == TEN_TWENTY and set(channels[19:]) == set(MORE)
    assert any("every recording: CP1" in line and "scalp: X1, A1" in line for line in said)
    assert mdd_jax.load_cohort("in", channels="all", labelled=False).channels == channels


def test_all_in_python_and_without_positions():
    cohort = mdd_jax.load_cohort(people((*TEN_TWENTY, *MORE)))
    method = METHODS["band_covariance"](channels="all")
    config = mdd_jax.evaluate(cohort, method, folds=2)["config"]["method"]
    assert len(config["channels"]) == 23 and config["reference"] == "average"
    numbered = [f"E{n}" for n in range(1, 7)]
    assert (
        mdd_jax.extract(people(numbered), "band_covariance", channels="all").axes["row"] == numbered
    )
    with pytest.raises(InputError, match="no EEG channel that every recording has"):
        mdd_jax.load_cohort(
            [*people(["Fz", "Cz"], 1), recording(eeg()[:1], channels=["Pz"])], channels="all"
        )


def test_every_ten_five_electrode_has_a_position():
    names = mne.channels.make_standard_montage("colin27_1005").ch_names
    assert METHODS["topomap_mobilenet"](channels=names).channels == tuple(names)
    assert can_be_mapped(["Fz", "FC3", "PO10h", "X1"]) and not can_be_mapped(["Fz", "Cz", "X1"])


@pytest.mark.parametrize(
    "name", sampled(METHODS, ["biomarkers", "asymmetry_cnn", "region_features"])
)
def test_features_are_the_same_in_any_spelling(name):
    cohort, settings = mdd_jax.load_cohort(people(TEN_TWENTY, 2)), {"window_seconds": 4}
    usual = mdd_jax.extract(cohort, name, channels=TEN_TWENTY, **settings).values
    np.testing.assert_array_equal(
        mdd_jax.extract(cohort, name, channels=OTHERWISE, **settings).values, usual
    )


def test_any_spelling_is_interpolated_and_predicted():
    data = eeg(channels=20)
    data[0] = 0
    flat = [recording(data, channels=(*TEN_TWENTY, "FC3"))]
    signals = []
    for names in ((*TEN_TWENTY, "FC3"), (*OTHERWISE, "fc3")):
        cohort = mdd_jax.load_cohort(flat, channels=names, interpolate=True, labelled=False)
        signals.append(cohort.signal(cohort.recordings[0]).data)
    close(*signals, 1e-12)
    cohort = mdd_jax.load_cohort(people(TEN_TWENTY))
    model = mdd_jax.fit(cohort, "band_covariance", channels=OTHERWISE)
    assert all(call.in_training for call in mdd_jax.predict(model, cohort))


def test_a_stored_model_keeps_the_asymmetries_that_it_had(tmp_path):
    cohort = mdd_jax.load_cohort(people(TEN_TWENTY))
    model = mdd_jax.fit(cohort, "biomarkers", channels=OTHERWISE)
    had = [set(pair) <= set(OTHERWISE) for pair in model.method.asymmetry_pairs]
    had = np.r_[np.ones(len(model.weights["coef"]) - len(had), bool), had]
    assert not had.all()
    fewer = {name: model.weights[name][had] for name in ("coef", "centre", "scale")}
    dataclasses.replace(model, weights=model.weights | fewer).save(tmp_path / "model")
    stored = json.loads((file := tmp_path / "model/model.json").read_text())
    file.write_text(json.dumps(stored | {"format_version": 3}))

    loaded, x = mdd_jax.load_model(tmp_path / "model"), mdd_jax.extract(cohort, model.method).values
    expected = classical.estimates(model.weights | fewer, x[:, had])
    np.testing.assert_allclose(loaded.method.predict(loaded.weights, x), expected, 1e-5)


def test_compare_takes_a_wide_band_amplifier():
    white = (np.random.default_rng(n).normal(0, 10, (3, 4096)) for n in range(8))
    few = ("F3", "F4", "Fz")
    data = [recording(x, f"s{n}", n % 2, channels=few) for n, x in enumerate(white)]
    results = mdd_jax.compare(data, ["band_covariance"], folds=2, channels=few, fs=128)
    assert results["shared_band"][1] == 64


def test_leaving_a_channel_out_invents_no_reference():
    data = []
    for n in range(4):
        x = np.random.default_rng(n).normal(0, 10, (19, 2048))
        x[-1] = x[:-1].mean(0) + 0.02 * x[-1] if n % 2 else x[-1]
        data.append(recording(x - x.mean(0), f"s{n}", n % 2))
    cohort = mdd_jax.load_cohort(data, channels=TEN_TWENTY[:-1])
    assert {str(info.reference) for info in cohort.used_infos} == {"average of 19 electrodes"}


@pytest.mark.parametrize("name", ["band_covariance", "attention_cnn"])
def test_windows_overlap(name):
    cohort = mdd_jax.load_cohort(people(TEN_TWENTY, 2, 11))
    apart, overlapping = (
        mdd_jax.extract(cohort, name, window_seconds=4, overlap=o) for o in (0, 0.5)
    )
    assert overlapping.start[:3].tolist() == [0, 2, 4]
    close(overlapping.values[np.isin(overlapping.start, [0, 4])], apart.values)


def test_every_job_says_what_share_it_used(run, tmp_path, undrawn):
    for n in range(4):
        write_edf(tmp_path / f"in/{'MDD' if n % 2 else 'H'} S{n} EC.edf", eeg(n, 11))
    method = ["--experiment=band_covariance", "--set=overlap=0.5"]
    for workdir, flags in {
        "evaluate": [*method, "--folds=2"],
        "train": [*method, "--mode=train"],
        "features": [*method, "--mode=features"],
        "predict": ["--mode=predict", "--model=train/model"],
        "compare": ["--experiment=compare", "--methods=band_covariance", method[1], "--folds=2"],
    }.items():
        assert "hold 91% of the signal" in run(
            *flags, "--data=in", f"--workdir={workdir}", "--verbose"
        )
    assert "with 50% overlap" in Path("evaluate/methods.md").read_text()
