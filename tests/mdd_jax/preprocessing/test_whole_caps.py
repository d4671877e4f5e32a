"""Caps without 10-05 names, and electrodes that fail in ways that hide them."""

import dataclasses

import mne
import numpy as np
import pytest

import mdd_jax
from mdd_jax import Signal
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.signals.cap_positions import by_the_eyes, directions
from mdd_jax.evaluation.contrast.neighbours import neighbours_of
from mdd_jax.preprocessing.cleaning.steps import clean
from tests.support import ROOT, eeg, recording, slow

CAPS = ["biosemi128", "GSN-HydroCel-32", "GSN-HydroCel-64_1.0"]


def field(places, seconds=12):
    """Three sources, whose fields are linear in the position, over one that is everywhere."""
    sources = eeg(0, seconds, channels=4)
    return sources[0] + places @ sources[1:] + 0.02 * eeg(1, seconds, channels=len(places))


def on(cap):
    places = mne.channels.make_standard_montage(cap).get_positions()["ch_pos"]
    names = [name for name in places if name != "Cz"]
    return names, np.array([places[name] / np.linalg.norm(places[name]) for name in names])


def usual():
    x = field(np.array(list(directions(TEN_TWENTY).values())), 40)
    return Signal(x, 256.0, TEN_TWENTY, np.ones(x.shape[1], bool))


@pytest.mark.parametrize("cap", CAPS)
def test_every_electrode_is_taken_placed_and_mended(cap):
    names, places = on(cap)
    x, after = field(places), []
    faulty = np.where(np.arange(len(x))[:, None] == 20, 20 * eeg(2, 12, channels=1), x)
    cohort = mdd_jax.load_cohort([recording(faulty, channels=names)], channels="all", montage=cap)
    assert len(cohort.channels) == len(names)

    def look(signal):
        after.append(signal)
        return signal

    mdd_jax.extract(cohort, "relative_power", channels="all", cleaning=["bad_channels", look])
    mended = next(name for name in cohort.channels if name.endswith(names[20]))
    assert np.corrcoef(after[0].pick((mended,)).data[0], x[20])[0, 1] > 0.99

    own = np.array(list(directions(cohort.channels, cap).values()))
    assert own[by_the_eyes(cohort.channels, cap), 1].min() > 0.2
    near = neighbours_of({"feature": [f"alpha_{name}" for name in cohort.channels]}, cap)
    cosines = np.sum(own[:, None] * own[near], -1)
    assert (near[:, 0] != np.arange(len(near))).all() and cosines.min() > 0.4


@pytest.mark.parametrize("share", [0.02, 0.1, 0.4])
def test_an_electrode_that_is_dead_for_a_while_is_interpolated_or_that_time_dropped(share):
    signal = usual()
    whole, dead = signal.data[2].copy(), slice(2560, 2560 + round(40 * share + 0.5) * 256)
    signal.data[2, dead] = 0
    after, removed = clean(signal, ["bad_channels", "reject"], {})
    assert removed.channels == ({"C3": "quiet"} if share > 0.05 else {})
    assert np.corrcoef(after.data[2, after.good], whole[after.good])[0, 1] > 0.99


@pytest.mark.parametrize("pair", [("O1", "T4"), ("Fp1", "Fp2")])
def test_two_loose_electrodes_do_not_vouch_for_each_other(pair):
    signal = usual()
    signal.data[list(map(TEN_TWENTY.index, pair))] += 15 * eeg(3, 40, channels=1)
    assert set(clean(signal, ["bad_channels"], {})[1].channels) == set(pair)


def test_frequent_blinks_are_no_loose_electrodes():
    signal = usual()
    blinks = np.tile(np.r_[400 * np.hanning(100), np.zeros(412)], 20)
    signal.data[[0, 9]] += blinks
    assert not clean(signal, ["bad_channels"], {})[1].channels


@slow
@pytest.mark.parametrize("step", ["reject:autoreject", "bad_channels:pyprep"])
@pytest.mark.parametrize(("seconds", "fs"), [(2, 256.0), (4, 256.0), (40, 64.0)])
def test_a_short_or_slow_recording_is_cleaned_or_fails_alone(step, seconds, fs):
    signal, count = usual(), round(seconds * fs)
    signal = Signal(signal.data[:, :count], fs, TEN_TWENTY, signal.good[:count])
    after, removed = clean(signal, [step], {})
    assert step in removed.failure if removed.failure else after.good.any()


@slow
@pytest.mark.parametrize("hz", [50, 60])
def test_pyprep_does_not_take_mains_for_a_fault(hz):
    signal = usual()
    hum = np.outer(np.arange(19) == 3, 100 * np.sin(2 * np.pi * hz * np.arange(40 * 256) / 256))
    humming = dataclasses.replace(signal, data=signal.data + hum)
    found = [clean(each, ["bad_channels:pyprep"], {})[1].channels for each in (signal, humming)]
    assert found[0] == found[1]


def test_a_stored_model_keeps_the_rules_that_it_was_cleaned_by():
    stored = mdd_jax.load_model(ROOT / "tests/stored/v4/workdirs/train/model")
    training = {name: v for name, v in stored.training.items() if name != "former_cleaning"}
    x = usual().data
    x[2, 2560:5120] *= 1e-3
    people = [recording(x, age=30)]
    windows = [
        mdd_jax.predict(model, people)[0].windows
        for model in (stored, dataclasses.replace(stored, training=training))
    ]
    assert windows == [20, 15]
