import edfio
import mne
import numpy as np
import pytest
from scipy import signal

from mdd_jax import Recording
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.recording import Signal, as_raw
from mdd_jax.preprocessing.filters import resample
from tests.support import (
    close,
    eeg,
    recording,
    signal_in,
    unlabelled,
    write_edf,
)

DATA = eeg()
SPLIT = [slice(0, 2560), slice(2561, 5120)]


@pytest.mark.parametrize(
    "text",
    [
        "boundary",
        "-99",
        "-99.0",
        "DC Correction/",
        "discontinuity",
        "New Segment/",
        "Segment: REC START",
    ],
)
def test_every_mark_of_a_cut(text):
    raw = as_raw(DATA, TEN_TWENTY, 256).set_annotations(mne.Annotations(10, 0, text))
    assert signal_in(unlabelled([Recording.from_raw(raw, subject="a")])).stretches() == SPLIT


def test_a_pause_in_biosemis_status(tmp_path):
    status = np.full(5120, 2**20)
    status[:256] |= 2**16
    status[2560:2816] |= 2**16
    bdf = edfio.read_bdf(write_edf(tmp_path / "a.bdf", DATA))
    whole = (-(2**23), 2**23 - 1)
    bdf.append_signals(
        edfio.BdfSignal(
            status.astype(float), 256, label="Status", physical_range=whole, digital_range=whole
        )
    )
    bdf.write(tmp_path / "b.bdf")
    assert signal_in(unlabelled(tmp_path / "b.bdf")).stretches() == SPLIT


def test_an_unmarked_jump_is_a_break_and_a_movement_is_not(rng):
    step = (np.arange(5120) >= 2560) * rng.normal(0, 1000, (19, 1))
    cohort = unlabelled([recording(DATA + step)])
    assert signal_in(cohort).stretches() == SPLIT and "jump together at 10.0 s" in cohort.notes[0]
    movement = signal.sosfilt(signal.butter(4, 20, fs=256, output="sos"), step)
    assert signal_in(unlabelled([recording(DATA + movement)])).good.all()


@pytest.mark.parametrize("fs", [250, 500, 1000, 2048])
def test_resampling_closes_no_gap(fs, rng):
    good = np.ones(30 * fs, bool)
    good[np.arange(1, 60) * fs // 2 + rng.integers(0, 20, 59)] = False
    assert len(resample(Signal(np.ones((1, 30 * fs)), fs, ("Cz",), good), 256).stretches()) == 60


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_epochs_are_whole_separate_stretches(name, tmp_path):
    epochs = mne.make_fixed_length_epochs(as_raw(DATA, TEN_TWENTY, 256), 4, preload=True)
    epochs.save(tmp_path / name) if name.endswith("fif") else epochs.export(tmp_path / name)
    found = signal_in(unlabelled(tmp_path))
    assert [s.stop - s.start for s in found.stretches()] == [1024] * 5
    close(found.data[:, found.good], DATA)
