import numpy as np
import pytest
from scipy import integrate, signal
from statsmodels.tsa.api import VAR

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.data.channels import TEN_TWENTY
from mdd_jax.data.recording import Signal
from mdd_jax.data.simulated import simulated_recordings
from mdd_jax.evaluation.rows import Rows
from mdd_jax.jobs.examples import example_panels
from mdd_jax.methods.base import positions
from mdd_jax.methods.suitability import feature_axes, mains_notes
from mdd_jax.methods.values import show
from mdd_jax.networks.initial import HostRngs
from mdd_jax.preprocessing import artefacts, filters
from mdd_jax.reports import page
from mdd_jax.reports.drawing import drawn
from tests.support import close, eeg, recording, slow

SHORT = {
    "epochs": 2,
    "steps_per_epoch": 30,
    "batch_size": 16,
    "learning_rate": 1e-3,
    "norm_batches": 4,
}
RAW = SHORT | {"window_seconds": 1, "fs": 128}
# Small enough for a test, with every layer in place.
LEARNING = {
    "pdc_cnn3d": SHORT | {"asr_cutoff": None, "learning_rate": 5e-3},
    "multilayer_cnn": SHORT
    | {"bands": [(4, 8.5), (17.5, 35)], "norm_momentum": 0.5, "learning_rate": 3e-4},
    "attention_cnn": RAW,
    "asymmetry_cnn": SHORT | {"ica": False, "band": "beta", "image_size": 32},
    "topomap_mobilenet": SHORT | {"window_seconds": 2, "epochs": 4},
    "region_features": {"window_seconds": 5, "imfs": 0, "inner_folds": 2},
    "band_covariance": {"inner_folds": 2, "bands": [(4, 13), (13, 28)]},
    "plv_cnn": SHORT,
    "coherence_cnn": SHORT | {"dtype": "bfloat16"},  # plv_cnn's network, in a TPU's type
    "transfer_entropy_cnn": SHORT | {"epochs": 10, "learning_rate": 1e-2},
    "cnn_lstm": RAW,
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


DRAWN = {"multilayer_cnn": 5, "attention_cnn": 3, "asymmetry_cnn": 3}  # figures in a report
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
        assert len({page._render(drawn(panel), "") for panel in panels}) == DRAWN[name]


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
    weights, rows = mdd_jax.fit(cohort, method, budget="paper").weights, Rows.of(method, features)
    assert np.mean((method.predict(weights, rows.x) > 0.5) == rows.y) > 0.75


@pytest.mark.parametrize("name", METHODS)
def test_settings_survive_the_command_line(name):
    method = METHODS[name]()
    assert METHODS[name].create(**{n: show(v) for n, v in method.settings().items()}) == method


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "2.5"}, "whole number"),
        ({"passband": "30,2"}, "--passband=30,2"),
        ({"passband": "2,200"}, "Nyquist"),
        ({"learning_rate": "nan"}, "above 0"),
        ({"oder": 3}, "no setting 'oder'"),
        ({"nodes": "F3,F4,P3,X9"}, "needs X9"),
        ({"order": 40}, "too short"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        feature_axes(METHODS["pdc_cnn3d"].create(**settings))


@pytest.mark.parametrize(
    ("settings", "nperseg"),
    [({}, 64), ({"power": "absolute"}, 64), ({"segments": "longest"}, 1024)],
)
def test_asymmetry_features_follow_the_papers_equations(settings, nperseg):
    method, x = METHODS["asymmetry_cnn"](**settings), eeg(seconds=4)
    freqs, psd = signal.welch(x[positions(method, method.nodes)], 256, nperseg=nperseg)
    alpha, total = (
        integrate.simpson(psd[:, (freqs >= a) & (freqs <= b)]) for a, b in ((8, 13), (0.5, 30))
    )
    share = alpha if method.power == "absolute" else alpha / total
    close(
        method.features(x[None])[0, 2], np.subtract.outer(share, share) / np.add.outer(share, share)
    )


@pytest.mark.parametrize("fs", [100, 125, 250, 500])
def test_every_bands_segment_holds_its_band_at_any_rate(fs):
    assert list(feature_axes(METHODS["asymmetry_cnn"](fs=fs))) == ["band", "row", "column"]


def test_pdc_fits_its_rate_and_order_to_a_pass_band_unless_they_are_given():
    def model(**settings):
        method = METHODS["pdc_cnn3d"].create(**settings)
        return method.fs, method.order, method.highest_frequency

    assert model(passband="2.5,28") == (64, 2, 28)
    assert model(passband="2.5,28", window_seconds=0.5) == (256, 5, 40)
    assert model(passband="1,45") == (128, 3, 40)
    assert model() == model(passband="1,70") == model(passband="2.5,28", fs=256) == (256, 5, 40)


def test_pdc_takes_either_estimator():
    x = eeg(seconds=2)[None].astype(np.float32)
    coefs = VAR((x[0] - x[0].mean(1, keepdims=True)).T.astype(float)).fit(5, trend="n").coefs
    method = METHODS["pdc_cnn3d"](estimator="least_squares", nodes=TEN_TWENTY)
    close(method.features(x)[0], mdd_jax.kernels.pdc(coefs, method.axes()["freq"], fs=256), 1e-3)


@pytest.mark.parametrize(("keras_fans", "fans"), [(True, 19 * (128 + 2)), (False, 19 * (1 + 2))])
def test_depthwise_layers_start_at_keras_scale(keras_fans, fans):
    network = METHODS["attention_cnn"](keras_fans=keras_fans).network(HostRngs(0))
    kernel = network.classifier.branches[0].whole.kernel[...]
    assert np.abs(kernel).max() == pytest.approx(np.sqrt(6 / fans), rel=0.01)


@slow
def test_regions_give_a_row_per_channel_mode_and_epoch_at_any_rate():
    cohort = mdd_jax.load_cohort([recording(eeg(seconds=65, fs=500), fs=500)])
    settings = {"fs": 500, "imfs": 2, "region": "temporal"}
    features = mdd_jax.extract(cohort, "region_features", **settings)
    assert METHODS["region_features"](**settings).examples(features.values).shape == (2 * 4 * 3, 7)


def test_a_subject_without_a_calm_window_is_reported():
    cohort = mdd_jax.load_cohort([recording(eeg(0), "calm"), recording(10 * eeg(1), "wild")])
    features = mdd_jax.extract(cohort, "attention_cnn")
    assert set(features.subject) == {"calm"}
    assert features.excluded == ({"file": "wild", "reason": "every 5 s window exceeds ±100 µV"},)
    np.testing.assert_allclose(features.values.std(-1), 1, atol=1e-4)


@slow
def test_h_s5_has_no_window_within_100_microvolts(husm):
    cohort = mdd_jax.load_cohort(husm / "H S5 EC.edf")
    with pytest.raises(InputError, match="exceeds ±100 µV"):
        mdd_jax.extract(cohort, "attention_cnn")


def whole(data):
    return Signal(data, 256.0, TEN_TWENTY, np.ones(data.shape[1], bool))


@slow
def test_asr_marks_a_burst_and_alters_nothing():
    data = eeg(seconds=40)
    data[:4, 5120:5376] += 400 * np.sin(np.arange(256))
    cleaned = artefacts.drop_asr_stretches(whole(data.copy()), 20)
    assert not cleaned.good[5120:5376].any()
    assert cleaned.good.mean() > 0.8
    np.testing.assert_array_equal(cleaned.data, data)


@slow
def test_ica_removes_blinks():
    brain, blinks = eeg(seconds=40), np.zeros(10240)
    blinks[300::700] = 1
    blinks = 250 * np.convolve(blinks, np.hanning(70), "same")
    reach = np.array([{"Fp1": 1, "Fp2": 1, "F3": 0.4, "F4": 0.4}.get(n, 0.05) for n in TEN_TWENTY])
    cleaned = artefacts.remove_ocular_components(whole(brain + np.outer(reach, blinks))).data
    assert abs(np.corrcoef(cleaned[0], blinks)[0, 1]) < 0.3
    assert np.corrcoef(cleaned[4], brain[4])[0, 1] > 0.95


@pytest.mark.parametrize(("hz", "gain"), [(1.9, 0), (2.5, 1), (28, 1), (29.1, 0)])
def test_the_passband_is_steep(hz, gain):
    tone = np.sin(2 * np.pi * hz * np.arange(15360) / 256)[None]
    filtered = filters.steep_band_pass(whole(tone), 2.5, 28).data[:, 4000:-4000]
    assert filtered.std() / tone.std() == pytest.approx(gain, abs=2e-3)


def test_mains_at_60_hz_is_noticed_and_removed():
    hum = 30 * np.sin(2 * np.pi * 60 * np.arange(5120) / 256)
    cohort = mdd_jax.load_cohort([recording(eeg() + hum)])
    assert "--mains=60" in mains_notes(METHODS["multilayer_cnn"](), cohort)[0]
    assert (filters.notch(whole(eeg() + hum), 60).data - eeg())[:, 1000:-1000].std() < 1.5
