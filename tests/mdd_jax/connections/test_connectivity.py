"""From MNE's objects to labelled connectivity."""

import tracemalloc

import mne
import mne_connectivity
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

import mdd_jax
from mdd_jax import InputError, connectivity, kernels
from mdd_jax.connections import estimating
from mdd_jax.connections.measures import DIRECTED, MEASURES
from tests.support import close, slow

NAMES = ["Fz", "Cz", "Pz"]
BANDS = {"alpha": (8, 13), "beta": (13, 28)}
QUICK = ("pdc", "wpli", "dpli", "phase_slope_index")


def coupled(seconds=60, fs=64, gain=0.9, seed=0):
    """Pz drives Fz, two samples later. `gain` may be one for each sample."""
    x = np.random.default_rng(seed).normal(0, 1e-5, (3, seconds * fs))
    x[0] += gain * np.roll(x[2], 2)
    return mne.io.RawArray(x, mne.create_info(NAMES, fs, "eeg"))


@pytest.mark.parametrize("step", [None, 2])
@pytest.mark.parametrize(
    "measure", [pytest.param(m, marks=[] if m in QUICK else [slow]) for m in MEASURES]
)
def test_every_measure_finds_the_link_and_a_directed_one_its_direction(measure, step):
    low = {"low": (4, 13)}  # where two samples are under half a cycle
    found = connectivity(coupled(gain=2), measure, bands=low, window=4, step=step)
    assert found.dims == ("time",) * bool(step) + ("sink", "source", "band")
    found = found.mean([name for name in ("time", "band") if name in found.dims])
    link, back, absent = (
        float(found.loc[pair]) for pair in [("Fz", "Pz"), ("Pz", "Fz"), ("Cz", "Pz")]
    )
    if measure == "band_covariance":
        assert found.loc["Fz", "Fz"] > 3 * found.loc["Pz", "Pz"]
    else:
        assert link > absent + 0.02
        assert link > back + 0.02 if measure in DIRECTED else link == pytest.approx(back, abs=1e-5)


def test_epochs_give_what_mne_connectivity_and_the_kernels_do():
    epochs = mne.make_fixed_length_epochs(coupled(), 2.0)
    found, x = connectivity(epochs, "wpli", bands=BANDS), epochs.get_data()
    theirs = mne_connectivity.spectral_connectivity_epochs(
        x, method="wpli", sfreq=64, fmin=(8, 13), fmax=(13, 28), faverage=True
    )
    close(found.sel(source="Pz", sink="Fz"), theirs.get_data("dense")[2, 0], 1e-4)
    found = connectivity(epochs, "pdc", bands=BANDS)
    coefs, _ = kernels.least_squares_mvar(x, order=2, pooled=True)
    assert (found.order, found.fs, found.windows) == (2, 64, 30)
    close(found.sel(band="alpha"), kernels.pdc(coefs, np.arange(8, 13.5, 0.5), fs=64).mean(-1))
    within = connectivity(
        epochs.load_data().shift_time(-0.5), "wpli", bands=BANDS, window=1, step=0.5
    )
    assert within.time.values.tolist() == [0, 0.5, 1]


def test_a_link_is_followed_in_time_and_what_is_bad_is_left_out():
    raw = coupled(gain=np.repeat([0, 2], 30 * 64)).crop(2)
    raw._data[:, 10 * 64 : 12 * 64] = np.nan
    raw.set_annotations(mne.Annotations([10, 40], [2, 0], ["BAD_blink", "EDGE boundary"]))
    raw.info["bads"] = ["Cz"]
    found = connectivity(raw, "pdc", bands=BANDS, window=4, step=1, order=2)
    link = found.sel(source="Pz", sink="Fz", band="alpha")
    assert found.sink.values.tolist() == ["Fz", "Pz"] and link.time[0] == 2
    assert link.time[link.isnull()].values.tolist() == [*range(9, 14), *range(39, 43)]
    assert link.sel(time=slice(26)).max() < 0.4 < 0.8 < link.sel(time=slice(30, None)).min()
    assert connectivity(raw, "pdc", bands=BANDS, order=2).windows == 5 + 14 + 8
    recording = mdd_jax.Recording.from_raw(raw, subject="a")
    again = connectivity(recording, "pdc", bands=BANDS, window=4, step=1, order=2)
    np.testing.assert_allclose(again, found, atol=1e-4)


def test_a_low_passed_recording_is_resampled_and_keeps_its_link():
    x = signal.resample_poly(coupled().get_data(), 16, 1, axis=1, window=("kaiser", 12))
    found = connectivity(
        mne.io.RawArray(x, mne.create_info(NAMES, 1024, "eeg")), "pdc", bands=BANDS
    )
    assert 64 <= found.fs < 100
    link, back = (found.sel(band="alpha").loc[pair] for pair in [("Fz", "Pz"), ("Pz", "Fz")])
    assert link > 0.4 and back < 0.15


@pytest.mark.parametrize("step", [None, pytest.param(2, marks=slow)])
def test_surrogates_find_the_link_and_keep_their_level(step):
    given = {"measure": "coh", "bands": BANDS, "step": step, "surrogates": 39}
    found = connectivity(coupled(gain=9), **given)
    assert (found.p.sel(source="Pz", sink="Fz") <= 0.1).mean() > 0.8
    assert found.p.sel(source="Pz", sink="Pz").isnull().all()
    nulls = [connectivity(coupled(30, gain=0, seed=n), **given, seed=n) for n in range(60)]
    p = np.array([one.p for one in nulls])
    assert 0.01 < np.mean(p[~np.isnan(p)] <= 0.05) < 0.08
    assert np.mean([(one.p_corrected <= 0.05).any() for one in nulls]) < 0.14


@slow
@pytest.mark.parametrize("step", [None, 2])
def test_memory_does_not_grow_with_the_recording(step, tmp_path, monkeypatch):
    monkeypatch.setattr(estimating, "_AT_ONCE", 2**17)
    monkeypatch.setattr("mdd_jax.connections.windows._SPAN", 2**15)
    peaks, means = [], []
    for minutes in (20, 200):
        coupled(60 * minutes).save(tmp_path / "raw.fif", overwrite=True)
        raw = mne.io.read_raw(tmp_path / "raw.fif")
        connectivity(raw, "coh", bands=BANDS, step=step)  # compiles
        tracemalloc.start()
        found = connectivity(raw, "coh", bands=BANDS, step=step)
        peaks.append(tracemalloc.get_traced_memory()[1] - found.nbytes)
        tracemalloc.stop()
        means.append(float(found.sel(source="Pz", sink="Fz").mean()))
    assert peaks[1] < 1.5 * peaks[0] and means[1] == pytest.approx(means[0], abs=0.02)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"data": np.ones((3, 999))}, "Raw or Epochs"),
        ({"measure": "pcd"}, "Choose from pdc"),
        ({"bands": [(8, 13)]}, "such as"),
        ({"bands": {"gamma": (30, 45)}}, "Nyquist"),
        ({"window": 512}, "in seconds"),
        ({"order": 3}, "has no order"),
        ({"measure": "pdc", "order": 50, "step": 1}, "Lengthen the window"),
        ({"window": 30, "surrogates": 9}, "at least 10 windows"),
        ({"bands": {"thin": (8.1, 8.2)}}, "too short for so narrow"),
    ],
)
def test_mistakes_are_named(change, said):
    with pytest.raises(InputError, match=said):
        connectivity(**{"data": coupled(), "measure": "wpli", "bands": BANDS} | change)


def test_the_pictures_point_from_source_to_sink():
    found = connectivity(coupled(gain=2), "pdc", bands=BANDS, window=4, step=2)

    def drawn(what, kind, **more):
        return mdd_jax.plot_connectivity(what, kind, figure=Figure(), **more).axes[0]

    image = drawn(found, "matrix").images[0].get_array()
    assert np.unravel_index(image.argmax(), image.shape) == (0, 2) and image.mask[1, 1]
    head = drawn(found.sel(band="beta"), "circle", links=1)
    places = {text.get_text(): text.get_position() for text in head.texts}
    close(head.patches[0]._posA_posB, [places["Pz"], places["Fz"]])
    course = drawn(found.sel(source="Pz", sink="Fz"), "link")
    assert course.get_title() == "Pz to Fz" and len(course.lines) == 2
    with pytest.raises(InputError, match="one pair"):
        drawn(found, "link")
