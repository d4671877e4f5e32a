import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import mdd_jax
from mdd_jax.outcomes.choice import outcome_for
from mdd_jax.training import calibration, classical
from tests.support import recording

BIOMARKERS = mdd_jax.METHODS["biomarkers"]


@pytest.mark.parametrize("classes", ["ab", "abc"])
def test_leaving_a_person_out_does_not_count_against_their_class(classes):
    """Features that say nothing, so that only the training people's prior could."""
    y, people, p = np.arange(12) % len(classes), np.arange(12), []
    x = np.ones((12, 1))
    for out in people:
        rows = np.delete(people, out)
        task = mdd_jax.Task(x, y, people, rows, rows[:0], 0, outcome=outcome_for(classes))
        p.append(
            classical.estimates(calibration.fit_linear(task.x, task, c=0.01, folds=3), x[:1])[0]
        )
    last = np.reshape(p, (12, -1))[:, -1]
    assert roc_auc_score(y == len(classes) - 1, last.round(4)) == 0.5


def test_biomarkers_stay_within_the_passband(rng):
    walks = rng.standard_normal((2, 34 * 128)).cumsum(1)
    cohort = mdd_jax.load_cohort(
        [recording(walks, fs=128, channels=("F3", "F4"))], channels=("F3", "F4")
    )
    found = mdd_jax.extract(cohort, "biomarkers", channels=("F3", "F4"), passband=(4, 20))
    measures = dict(zip(found.axes["measure"], found.values.mean(0), strict=True))
    assert measures["aperiodic exponent, F3"] == pytest.approx(2, abs=0.4)
    assert "relative delta, F3" not in measures and "relative beta, F3" in measures


def test_a_passband_without_room_for_a_measure_leaves_it_out():
    names = " ".join(BIOMARKERS(passband=(13, 28)).axes()["measure"])
    assert "beta" in names and not any(word in names for word in ("aperiodic", "alpha", "theta"))
    assert BIOMARKERS(passband=(2.5, 28)).axes() == BIOMARKERS().axes()
    with pytest.raises(mdd_jax.InputError, match=r"within 2\.5–28 Hz"):
        BIOMARKERS(passband=(30, 40))
