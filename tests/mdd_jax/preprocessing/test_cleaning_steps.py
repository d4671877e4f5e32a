"""Each step on planted artefacts, and beside the field's libraries."""

import dataclasses
import warnings

import mne
import numpy as np
import pytest
from scipy.signal import welch

from benchmarks import planted
from mdd_jax import InputError, Signal
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.signals.interpolation import placed_raw
from mdd_jax.preprocessing.cleaning.steps import STANDARD, clean
from mdd_jax.preprocessing.filters import crop
from tests.support import close, eeg, slow, smooth_eeg


def signal_of(data, channels=TEN_TWENTY):
    return Signal(data, 256.0, tuple(channels), np.ones(data.shape[1], bool))


def plus(signal, *kinds):
    t, rng = np.arange(len(signal.good)) / signal.fs, np.random.default_rng(1)
    return signal.with_data(signal.data + sum(kind(signal.channels, t, rng) for kind in kinds))


def removed_kinds(signal, step="ica"):
    return [component.kind for component in clean(signal, [step], {})[1].components]


def loose_site(signal):
    return signal.channels[
        plus(signal.with_data(0 * signal.data), planted.loose).data.std(1).argmax()
    ]


@pytest.fixture(scope="module")
def calm():
    return signal_of(smooth_eeg(0, 40))


@pytest.fixture(scope="module")
def real(husm_closed):
    recording = next(r for r in husm_closed if r.file == "MDD S1 EC.edf")
    return crop(husm_closed.signal(recording), 90)


@pytest.mark.parametrize(
    "data", [smooth_eeg(), eeg(), np.random.default_rng(0).normal(0, 9, (19, 5000))]
)
def test_a_signal_without_artefacts_is_left_alone(data):
    after, removed = clean(signal_of(data), STANDARD, {})
    assert not (removed.channels or removed.components or removed.failure)
    assert after.good.mean() > 0.95
    np.testing.assert_array_equal(after.data, data)


@pytest.mark.parametrize("average", [False, True])
def test_a_loose_electrode_is_interpolated_as_mne_does(average, calm):
    site, noisy = loose_site(calm), plus(calm, planted.loose)
    noisy = noisy.with_data(noisy.data - average * noisy.data.mean(0))
    after, removed = clean(noisy, ["bad_channels"], {})
    assert list(removed.channels) == [site]
    raw = mne.io.RawArray(noisy.data, mne.create_info(list(TEN_TWENTY), 256, "eeg"))
    raw.set_montage("colin27_1020").info["bads"] = [site]
    close(after.data, raw.interpolate_bads().get_data(), 1e-9)


def test_other_faults_and_marks(calm):
    data = calm.data.copy()
    data[2] *= 0.02
    data[5] = eeg(7, 40)[0] * data[5].std() / 14
    data[-2] = 0  # a reference
    found = clean(signal_of(data), ["bad_channels"], {"O2": "marked"})[1].channels
    assert found == {"C3": "quiet", "F7": "uncorrelated", "O2": "marked"}
    assert list(clean(signal_of(data), ["bad_channels:marked"], {"O2": "marked"})[1].channels) == [
        "O2"
    ]
    marks = dict.fromkeys(TEN_TWENTY[:5], "marked")
    assert "5 of its 19 channels" in clean(calm, ["bad_channels"], marks)[1].failure


@pytest.mark.parametrize("kind", ["eyes", "muscle", "heart"])
def test_ica_removes_each_kind(kind, calm):
    noisy = plus(calm, getattr(planted, "blinks" if kind == "eyes" else kind))
    after, removed = clean(noisy, STANDARD[:2], {})
    assert [component.kind for component in removed.components] == [kind]
    artefact = (noisy.data - calm.data)[np.abs(removed.components[0].map).argmax()]
    left = (after.data - calm.data)[np.abs(removed.components[0].map).argmax()]
    assert abs(np.polyfit(artefact, left, 1)[0]) < 0.1


def test_frontal_theta_stays(calm):
    noisy = plus(calm, planted.theta, planted.blinks)
    power = [
        welch(s.data[TEN_TWENTY.index("Fz")], 256)[1][5:8].sum()
        for s in (plus(calm, planted.theta), clean(noisy, STANDARD, {})[0])
    ]
    assert power[1] == pytest.approx(power[0], rel=0.2)


@pytest.mark.parametrize("step", ["reject", "reject:150", "asr", "asr:10"])
def test_a_movement_is_dropped_and_no_sample_changed(step, calm):
    data = calm.data + 5000  # an offset is no artefact
    data[:, 2600:2700] += 400 * np.hanning(100) * np.random.default_rng(0).normal(size=(19, 1))
    after = clean(signal_of(data), [step], {})[0]
    assert not after.good[2630:2670].any() and after.good.mean() > 0.85
    np.testing.assert_array_equal(after.data, data)


def test_steps_run_in_order_and_a_users_is_checked(calm):
    def loosen(signal):
        return plus(signal, planted.loose)

    assert clean(calm, [loosen, "bad_channels"], {})[1].channels
    assert not clean(calm, ["bad_channels", loosen], {})[1].channels
    wrong = [lambda s: s.data, lambda s: dataclasses.replace(s, fs=128), lambda s: s.pick(("Fz",))]
    for step in wrong:
        with pytest.raises(InputError, match="must return a Signal of the same rate"):
            clean(calm, [step], {})
    with pytest.raises(InputError, match="not finite"):
        clean(calm, [lambda s: s.with_data(s.data * np.nan)], {})


@slow
def test_pyprep_finds_the_same_loose_electrode(real):
    found = [
        clean(plus(real, planted.loose), [step], {})[1].channels
        for step in ("bad_channels", "bad_channels:pyprep")
    ]
    assert list(found[0]) == [loose_site(real)] and found[0].keys() <= found[1].keys()


@slow
def test_iclabel_and_mne_remove_the_same_blinks(real):
    noisy = plus(real, planted.blinks)
    ours, theirs = (clean(noisy, [step], {})[1].components for step in ("ica", "ica:iclabel"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        raw = placed_raw(noisy.data, noisy.channels, noisy.fs).filter(1, 45)
        ica = mne.preprocessing.ICA(19, random_state=1).fit(raw, decim=2)
        by_mne = ica.get_components()[:, ica.find_bads_eog(raw, "Fp1")[0][0]]

    def largest(components):
        return max((c.map for c in components if c.kind == "eyes"), key=np.linalg.norm)

    assert np.abs(np.corrcoef([largest(ours), largest(theirs), by_mne])).min() > 0.95


@slow
def test_autoreject_drops_the_same_movements(real):
    data, rng = real.data.copy(), np.random.default_rng(0)
    for second in (moved := [7, 30, 31, 66]):
        data[:, 256 * second + 64 :][:, :128] += 300 * np.hanning(128) * rng.normal(size=(19, 1))
    ours, theirs = (
        clean(real.with_data(data), [step], {})[0].good[128::256]
        for step in ("reject", "reject:autoreject")
    )
    assert not (ours[moved].any() or theirs[moved].any())
    assert np.mean(ours == theirs) > 0.8


@slow
def test_muscle_and_heart_in_real_eeg(real):
    before = removed_kinds(real)
    for kind in ("muscle", "heart"):
        assert removed_kinds(plus(real, getattr(planted, kind))).count(kind) > before.count(kind)
