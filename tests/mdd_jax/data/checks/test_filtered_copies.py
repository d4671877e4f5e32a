"""A recording is known again after what other labs do to it."""

import numpy as np
import pytest
from scipy import signal

import mdd_jax
from mdd_jax.data.checks.fingerprints import fingerprints, overlapping_pairs
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.mdd_jax.studies import CHANNELS, PowerNetwork
from tests.support import eeg, recording

BAND = signal.butter(4, (1, 30), "band", fs=256, output="sos")
CHANGES = {
    "zero phase": lambda x: (signal.sosfiltfilt(BAND, x), 256),
    "causal": lambda x: (signal.sosfilt(BAND, x), 256),
    "re-referenced, cropped and resampled": lambda x: (
        signal.resample_poly((x - x[1:].mean(0))[:, 777:8000], 25, 64, axis=1),
        100,
    ),
}


def marks(x, fs=256):
    return fingerprints(mdd_jax.Signal(x, fs, TEN_TWENTY[: len(x)], np.ones(x.shape[1], bool)))


@pytest.mark.parametrize("change", CHANGES)
def test_each_real_copy_is_found_and_no_stranger(change, real_signals):
    signals = list(real_signals(11))
    found = overlapping_pairs(
        [*map(marks, signals), *(marks(*CHANGES[change](x)) for x in signals)]
    )
    assert found == [(index, index + len(signals)) for index in range(len(signals))]


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_copy_counts_once_and_is_no_unseen_person(change):
    def people(prefix, changed):
        each = (changed(eeg(index, 40, channels=3)) for index in range(6))
        return [recording(x, f"{prefix}{i}", i % 2, fs, CHANNELS) for i, (x, fs) in enumerate(each)]

    first, again = people("first", lambda x: (x, 256)), people("again", CHANGES[change])
    assert len(mdd_jax.load_cohort([*first, *again], channels=CHANNELS)) == 6
    model = mdd_jax.fit(mdd_jax.load_cohort(first, channels=CHANNELS), PowerNetwork, epochs=1)
    cohort = mdd_jax.load_cohort(again, channels=CHANNELS)
    with pytest.raises(mdd_jax.InputError, match="trained on people who would be scored"):
        mdd_jax.evaluate(cohort, PowerNetwork, folds=2, start_from=model)


@pytest.mark.parametrize("amplitude", [1, 10, 100])
def test_a_rhythm_that_all_share_makes_no_copies(amplitude, rng):
    t = np.arange(60 * 256) / 256
    beats = np.outer([1, 0, 0], np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 10.4 * t))
    people = [rng.normal(size=beats.shape) + amplitude * beats for _ in range(20)]
    assert overlapping_pairs(list(map(marks, people))) == []
