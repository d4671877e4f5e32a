import numpy as np
import pytest
from scipy import signal

import mdd_jax
from mdd_jax import METHODS
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.sources.simulated import simulated_recordings
from mdd_jax.reports import page
from mdd_jax.reports.drawing import drawn
from mdd_jax.reports.example_figures import example_panels
from tests.support import eeg, recording, slow

SHORT = {
    "epochs": 2,
    "steps_per_epoch": 30,
    "batch_size": 16,
    "learning_rate": 1e-3,
    "norm_batches": 4,
}


RAW = SHORT | {"window_seconds": 1, "fs": 128}


LEARNING = {
    "pdc_cnn3d": SHORT | {"asr_cutoff": None, "learning_rate": 5e-3},
    "multilayer_cnn": SHORT
    | {"bands": [(4, 8.5), (17.5, 35)], "norm_momentum": 0.5, "learning_rate": 3e-4},
    "attention_cnn": RAW,
    "asymmetry_cnn": SHORT | {"ica": False, "band": "beta", "image_size": 32},
    "topomap_mobilenet": SHORT | {"window_seconds": 2, "epochs": 30},
    "region_features": {"window_seconds": 5, "imfs": 0, "inner_folds": 2},
    "band_covariance": {"inner_folds": 2, "bands": [(4, 13), (13, 28)]},
    "biomarkers": {"window_seconds": 4, "inner_folds": 2},
    "relative_power": {},
    "plv_cnn": SHORT,
    "coherence_cnn": SHORT | {"dtype": "bfloat16"},  # plv_cnn's network, in a TPU's type
    "transfer_entropy_cnn": SHORT | {"epochs": 10, "learning_rate": 1e-2},
    "cnn_lstm": RAW,
    "eegnet": RAW | {"learning_rate": 1e-2},
    "shallow_convnet": RAW,
    "deprnet": SHORT | {"channels": ("Fz", "F3", "Pz", "O1"), "batch_size": 8},
}


@pytest.fixture(scope="module")
def planted():
    """Patients share a theta and a beta rhythm over the frontal electrodes."""

    def person(index):
        data = eeg(index, 40)
        for band in ((4, 7), (18, 24)) if index % 2 else ():
            rhythm = signal.sosfilt(
                signal.butter(2, band, "band", fs=256, output="sos"), eeg(99 + index, 40)[0]
            )
            data[[TEN_TWENTY.index(n) for n in ("Fp1", "Fp2", "F3", "F4", "Fz")]] += (
                15 * rhythm / rhythm.std()
            )
        return recording(data, f"s{index}", index % 2)

    people = [person(index) for index in range(12)]
    return mdd_jax.load_cohort(people[:8]), mdd_jax.load_cohort(people[8:])


DRAWN = {  # in a report, beside the cleaning
    "multilayer_cnn": 2,
    **dict.fromkeys(("attention_cnn", "asymmetry_cnn", "plv_cnn", "transfer_entropy_cnn"), 1),
}


QUICK = ("region_features", "band_covariance")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[slow] * (n not in QUICK)) for n in METHODS]
)
@pytest.mark.as_shipped
def test_learns_a_planted_difference_and_reloads(name, planted, tmp_path):
    seen, unseen = planted
    model = mdd_jax.fit(seen, name, **LEARNING[name])
    calls = mdd_jax.predict(model, unseen, cache=tmp_path)
    assert [call.decision for call in calls] == [call.label for call in calls]

    model.save(tmp_path / "model")
    again = mdd_jax.predict(mdd_jax.load_model(tmp_path / "model"), unseen, cache=tmp_path)
    for before, after in zip(calls, again, strict=True):
        np.testing.assert_array_equal(before.window_p_mdd, after.window_p_mdd)

    if name in DRAWN:
        features = mdd_jax.extract(unseen, model.method, cache=tmp_path)
        panels = example_panels(unseen, model.method, features, model.weights)
        assert all([n.split(":")[0] for n in panel.parts] == ["HC", "MDD"] for panel in panels)
        pictures = {page.render(chart.draw, chart.size, "").png for chart in map(drawn, panels)}
        assert len(pictures) == 1 + DRAWN[name]


@pytest.fixture(scope="module")
def simulated():
    cohort = mdd_jax.load_cohort(simulated_recordings(6, 30), condition="EC")
    return cohort, mdd_jax.extract(cohort, "pdc_cnn3d", asr_cutoff=None)


@slow
def test_pdc_sees_the_simulated_links(simulated):
    _, features = simulated
    gap = features.values[features.label == 1].mean((0, 3)) - features.values[
        features.label == 0
    ].mean((0, 3))
    nodes = features.axes["sink"]
    strongest = {(nodes[i // 6], nodes[i % 6]) for i in np.argsort(-gap.ravel())[:3]}
    assert strongest == {("Fz", "Pz"), ("F3", "P3"), ("F4", "P4")}


@pytest.mark.as_shipped
@slow
def test_bfloat16_learns_the_simulated_links(simulated):
    cohort, features = simulated
    method = METHODS["pdc_cnn3d"](**LEARNING["pdc_cnn3d"] | {"epochs": 12}, dtype="bfloat16")
    weights = mdd_jax.fit(cohort, method, budget="paper").weights
    assert np.mean((method.predict(weights, features.values) > 0.5) == features.label) > 0.75
