"""What cleaning removed must not show in band covariances."""

import numpy as np
import pandas as pd
import pytest

import mdd_jax
from benchmarks import planted, standard_cleaning
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.evaluation.refill import Refill
from tests.support import close, eeg, slow, write_edf

CHANNELS = TEN_TWENTY[:8]
MIXING = np.random.default_rng(0).normal(size=(8, 8)) / 3 + np.eye(8)
GIVEN = {"channels": CHANNELS, "bands": ((4, 13), (13, 28))}


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """All are alike, but one electrode of each patient is marked as bad, and so interpolated."""
    folder, rows = tmp_path_factory.mktemp("marked"), []
    for index in range(24):
        file = write_edf(folder / f"{index}.edf", MIXING @ eeg(index, 24, channels=8), CHANNELS)
        row = {"file": str(file), "subject": index, "label": index % 2}
        rows.append(row | {"bad_channels": CHANNELS[2 + index % 4 // 2] * (index % 2)})
    return mdd_jax.load_cohort(pd.DataFrame(rows), channels=CHANNELS)


def test_the_lost_dimension_gets_what_the_population_has_there(marked):
    method = mdd_jax.METHODS["band_covariance"](**GIVEN)
    features = mdd_jax.extract(marked, method)
    refilled = Refill.fit(method, marked, features, range(24)).applied(method, marked, features)
    average = np.eye(8) - 1 / 8
    true = average @ MIXING @ MIXING.T @ average

    def error(values):
        found = values[features.label == 1, 1].mean(0)
        return np.abs(found / np.trace(found) - true / np.trace(true)).max()

    assert error(refilled.values) < error(features.values) / 4
    intact = features.label == 0
    np.testing.assert_array_equal(refilled.values[intact], features.values[intact])


def test_a_model_does_not_find_who_was_mended(marked, monkeypatch, tmp_path):
    def auc():
        return mdd_jax.evaluate(marked, "band_covariance", folds=4, **GIVEN)["headline"]["value"]

    model = mdd_jax.fit(marked, "band_covariance", held_out_folds=0, **GIVEN)
    model.save(tmp_path)
    scores = ([call.raw_score for call in mdd_jax.predict(m, marked)] for m in (model, tmp_path))
    close(*scores)
    assert auc() < 0.8
    monkeypatch.setattr(Refill, "of_recording", lambda self, *given: given[-1])
    assert auc() > 0.95


def test_no_test_person_reaches_it(marked, monkeypatch):
    seen, fit = [], Refill.fit
    monkeypatch.setattr(Refill, "fit", lambda *given: seen.append(given[-1]) or fit(*given))
    split = {"protocol": "fixed", "split": {"test": ["0", "1", "2", "3"]}}
    mdd_jax.evaluate(marked, "band_covariance", **split, **GIVEN)
    assert seen == [list(range(4, 24))]


@slow
def test_a_loose_electrode_of_real_eeg_is_not_read_once_cleaned(husm_closed):
    cohort = standard_cleaning.with_planted(husm_closed, [planted.loose])
    results = mdd_jax.evaluate(cohort, "band_covariance", folds=5, cleaning="bad_channels")
    assert results["metrics"]["subject"]["auc"] < 0.7
