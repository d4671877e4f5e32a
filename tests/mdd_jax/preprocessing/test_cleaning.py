import mne
import numpy as np
import pytest

import mdd_jax
from mdd_jax import METHODS
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.recording import Signal
from mdd_jax.methods.suitability import mains_notes
from mdd_jax.preprocessing import artefacts, convolution, filters
from mdd_jax.runtime.devices import as_an_accelerator
from tests.support import close, eeg, recording, slow


def whole(data):
    return Signal(data, 256.0, TEN_TWENTY, np.ones(data.shape[1], bool))


@pytest.mark.parametrize("memory", [None, pytest.param(2**30, marks=slow)])
def test_asr_marks_a_burst_and_alters_nothing(memory):
    data = eeg(seconds=40)
    data[:4, 5120:5376] += 400 * np.sin(np.arange(256))
    with as_an_accelerator(memory):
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


@pytest.mark.parametrize("memory", [None, 2**30])
def test_the_host_and_an_accelerator_filter_as_mne_does(memory, monkeypatch):
    monkeypatch.setattr(convolution, "PIECE", 1500)
    signal = whole(eeg(channels=2) + 300)
    signal.good[[100, 4000]] = False

    def filtered(by_mne):
        return filters.band_pass(filters.resample(signal, 200, by_mne), 1, 40, by_mne).data

    with as_an_accelerator(memory):
        close(filtered(False), filtered(True), 1e-12)


def test_before_ica_the_notch_is_mnes_to_the_last_bit():
    x = eeg(channels=2)
    expected = mne.filter.notch_filter(x - x.mean(1, keepdims=True), 256, 50)
    np.testing.assert_array_equal(filters.notch(whole(x), 50, by_mne=True).data, expected)
    assert METHODS["asymmetry_cnn"]()._amplifies_rounding()
