"""Against mne-connectivity, antropy and SciPy, on made-up signals and on HUSM."""

import antropy
import mne_connectivity
import numpy as np
import pytest
from mne.time_frequency import dpss_windows, tfr_array_morlet
from scipy import signal

import kernels as k
from kernels._connectivity import METHODS
from kernels._tapers import slepian_tapers
from tests.support import close, slow, smooth_eeg

BANDS = ((4, 8), (8, 13), (20, 30))


@pytest.fixture(scope="module", params=["made up", pytest.param("HUSM", marks=slow)])
def trials(request):
    if request.param == "HUSM":
        x = next(request.getfixturevalue("real_signals")())[:, : 40 * 512]
        return x.reshape(19, 40, 512).swapaxes(0, 1)
    return smooth_eeg()[:4, : 6 * 401].reshape(4, 6, 401).swapaxes(0, 1).astype("f4")


def test_spectral_connectivity(trials):
    low, high = zip(*BANDS, strict=True)
    theirs = mne_connectivity.spectral_connectivity_epochs(
        trials.astype(float), method=list(METHODS), sfreq=256, fmin=low, fmax=high, faverage=True
    )
    ours = k.spectral_connectivity(trials, BANDS, fs=256, method=list(METHODS))
    for name, found, peer in zip(METHODS, ours, theirs, strict=True):
        expected = peer.get_data("dense").transpose(2, 0, 1)
        # A lag of nearly zero may change its sign in one trial and bin.
        slack = 0.25 / len(trials) if METHODS[name][0] == ("sign",) else 1e-4
        assert np.tril(found, -1) == pytest.approx(expected, abs=slack), name


def test_the_phase_slope_index(trials):
    low, high = zip(*BANDS, strict=True)
    sinks, sources = np.nonzero(1 - np.eye(trials.shape[1]))
    theirs = mne_connectivity.phase_slope_index(
        trials.astype(float), indices=(sources, sinks), sfreq=256, fmin=low, fmax=high
    )
    close(k.phase_slope_index(trials, BANDS, fs=256)[:, sinks, sources].T, theirs.get_data(), 1e-3)


@pytest.mark.parametrize(("n_cycles", "decim"), [(3.0, 1), (np.array([2, 3.5, 7, 20]), 3)])
def test_morlet(trials, n_cycles, decim):
    given = {"freqs": np.array([4, 7.5, 20, 128]), "n_cycles": n_cycles, "decim": decim}
    expected = tfr_array_morlet(trials.astype(float), 256, **given)
    found = k.morlet(trials, fs=256, **given)
    assert found.dtype == np.complex64 and found.shape == expected.shape
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("method", ["coh", "imcoh", "plv", "ciplv", "pli", "wpli"])
def test_spectral_connectivity_time(trials, method):
    # Its wavelets keep their mean, which is 3e-4 at four cycles and nothing at seven.
    given = {"freqs": np.array([8.0, 10, 12, 25]), "method": method, "n_cycles": 7, "padding": 0.1}
    theirs = mne_connectivity.spectral_connectivity_time(
        trials[:3].astype(float), sfreq=256, **given
    )
    ours = k.spectral_connectivity_time(trials[:3], fs=256, bands=((5, 13), (20, 30)), **given)
    each = theirs.get_data("dense").transpose(0, 3, 1, 2)  # its own `faverage` overruns a band
    expected = np.stack([each[:, :3].mean(1), each[:, 3]], 1)
    assert np.tril(ours, -1) == pytest.approx(expected, abs=5e-3 if method == "pli" else 2e-4)


def test_a_channel_and_its_copy_have_no_lag(rng):
    x = rng.standard_normal((5, 1, 64), "f4") * np.float32([[[1], [-3.7]]])
    methods = ("coh", "imcoh", "ciplv", "pli", "wpli", "wpli2_debiased")
    found = k.spectral_connectivity(x, ((5, 25),), fs=64, method=methods, bandwidth=4)
    assert [float(each[0, 1, 0]) for each in found] == pytest.approx([1, 0, 0, 0, 0, 0], abs=1e-5)
    assert not np.any(k.envelope_correlation(x))


@pytest.mark.parametrize(("samples", "half_width"), [(100, 4), (3000, 4), (3000, 12.5)])
def test_the_tapers_are_mnes(samples, half_width):
    tapers, shares = dpss_windows(samples, half_width, int(2 * half_width), sym=False)
    close(
        np.abs(slepian_tapers(samples, half_width)), np.abs(tapers) * np.sqrt(shares[:, None]), 1e-7
    )


def test_envelope_correlation(trials):
    x = signal.sosfiltfilt(signal.butter(4, (8, 13), "band", fs=256, output="sos"), trials)
    expected = mne_connectivity.envelope_correlation(x).get_data("dense")[..., 0]
    close(k.envelope_correlation(x.astype("f4")), expected)


def lempel_ziv(x):
    return antropy.lziv_complexity(x > np.median(x), normalize=True)


PEERS = {
    "higuchi_fd": antropy.higuchi_fd,
    "dfa": antropy.detrended_fluctuation,
    "sample_entropy": antropy.sample_entropy,
    "lempel_ziv": lempel_ziv,
}


@pytest.mark.parametrize("name", PEERS)
def test_complexity(name, trials):
    expected = np.apply_along_axis(lambda x: PEERS[name](x.astype(float)), -1, trials)
    close(getattr(k, name)(trials), expected, 2e-3 if name == "sample_entropy" else 1e-5)


@slow
@pytest.mark.parametrize("name", PEERS)
def test_complexity_of_a_long_drifting_signal_with_ties(name):
    x = np.round(smooth_eeg()[:2, :3001] + np.linspace(500, 540, 3001)[None])
    close(getattr(k, name)(x.astype("f4")), [PEERS[name](row) for row in x])


def test_the_aperiodic_line_and_the_peak_on_it(trials):
    freqs, power = signal.welch(trials[0].astype(float), 256)
    kept = (freqs >= 2) & (freqs <= 30) & ((freqs < 7) | (freqs > 14))
    slope, offset = np.polyfit(np.log10(freqs[kept]), np.log10(power[:, kept]).T, 1)
    close(k.aperiodic(trials[0], fs=256), [offset, -slope])
    above = np.log10(power[:, 7:15]) - offset[:, None] - np.outer(slope, np.log10(freqs[7:15]))
    frequency, height = map(np.asarray, k.alpha_peak(trials[0], fs=256))
    assert np.abs(frequency - 7 - above.argmax(1)).max() <= 0.5
    assert np.all(height >= above.max(1) - 1e-4)
