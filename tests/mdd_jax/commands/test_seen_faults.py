"""Mains, marked channels and bands outside --passband are dealt with unasked."""

import numpy as np
import pandas as pd
import pytest

import mdd_jax
from tests.mdd_jax.studies import CHANNELS, Power
from tests.support import close, eeg, recording, write_edf

SIX = ("Fp1", "Fp2", "C3", "C4", "O1", "O2")


class Notched(Power):
    mains = 50


def humming(frequencies):
    def person(index, hz):
        hum = 60 * np.sin(2 * np.pi * hz * np.arange(24 * 256) / 256)
        return recording(eeg(index, 24, channels=3) + hum, f"s{index}", index % 2, 256, CHANNELS)

    people = [person(*pair) for pair in enumerate(frequencies)]
    return mdd_jax.load_cohort(people, channels=CHANNELS)


@pytest.mark.parametrize(("shown", "notched"), [([60] * 4, 60), ([50, 60] * 2, (50, 60))])
def test_the_mains_that_the_recordings_show_is_notched(shown, notched, tmp_path):
    model = mdd_jax.fit(humming(shown), Notched, held_out_folds=0)
    model.save(tmp_path)
    assert mdd_jax.load_model(tmp_path, Notched).method.mains == notched
    quiet, cleaned = (mdd_jax.extract(humming(hz), Notched).values for hz in ([0] * 4, shown))
    assert np.median(np.abs(cleaned - quiet)) < 0.05


def test_a_model_follows_the_mains_of_new_recordings():
    model = mdd_jax.fit(humming([50] * 4), Notched, held_out_folds=0)
    at_home, away = (mdd_jax.predict(model, humming([hz] * 2)) for hz in (50, 60))
    close([call.raw_score for call in away], [call.raw_score for call in at_home], 0.02)


def test_a_channel_that_the_manifest_marks_is_interpolated(tmp_path):
    x = eeg(0, 8, channels=6)
    x[2] *= 7
    row = {"file": str(write_edf(tmp_path / "a.edf", x, SIX)), "subject": "a", "label": "HC"}

    def loaded(marks):
        return mdd_jax.load_cohort(pd.DataFrame([row | {"bad_channels": marks}]), channels=SIX)

    cohort = loaded("c3, Oz")
    assert cohort.signal(cohort.recordings[0]).data[2].std() < x[2].std() / 2
    too_many = loaded("C3, C4")
    assert len(mdd_jax.extract(too_many, "band_covariance", channels=("O1", "O2"))) == 2
    with pytest.raises(mdd_jax.InputError, match="over a quarter of its channels are marked"):
        mdd_jax.extract(too_many, "band_covariance", channels=SIX)
    with pytest.raises(mdd_jax.InputError, match="no EEG channel C33"):
        loaded("C33")


@pytest.mark.parametrize("method", ["band_covariance", "eegnet", "topomap_mobilenet"])
def test_a_contrast_tests_no_band_outside_the_passband(method):
    people = [recording(eeg(i, 12, channels=6), f"s{i}", i % 2, channels=SIX) for i in range(8)]
    given = {"channels": SIX, "passband": (8, 13), "permutations": 19}
    results = mdd_jax.contrast(mdd_jax.load_cohort(people, channels=SIX), method, **given)
    assert results["axes"]["band"] in (["alpha"], ["8-10.5 Hz", "10.5-13 Hz"])


def test_our_methods_drop_those_bands_unless_they_are_given():
    create = mdd_jax.METHODS["band_covariance"].create
    assert create(passband=(13, 28)).bands == ((13, 20), (20, 28))
    assert len(create(passband=(13, 28), bands="4,8/13,28").bands) == 2
    with pytest.raises(mdd_jax.InputError, match="two bands or more"):
        mdd_jax.METHODS["relative_power"].create(passband=(13, 28))
