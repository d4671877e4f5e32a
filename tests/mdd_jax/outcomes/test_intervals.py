"""The 95% intervals, against a closed form and by simulation."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint

from mdd_jax.evaluation.usefulness import calibration
from mdd_jax.outcomes import class_scores
from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.classes import rate
from mdd_jax.outcomes.two_classes import DEPRESSION
from tests.support import repeat, slow

SCORES = ("accuracy", "balanced_accuracy", "auc")


@pytest.mark.parametrize(("right", "total"), [(12, 12), (21, 22), (49, 54), (7, 14), (0, 12)])
def test_a_share_of_subjects_gets_clopper_and_pearsons(right, total):
    y = np.arange(total) % 2
    p = np.where(np.arange(total) < right, y, 1 - y).astype(float)
    found = DEPRESSION.summarise(
        [Scored(p, y, np.arange(total), cross_validated=False)], len(y), 0
    )["interval"]
    for name, chosen in (("accuracy", y >= 0), ("sensitivity", y == 1), ("specificity", y == 0)):
        exact = proportion_confint(np.sum((p == y)[chosen]), chosen.sum(), method="beta")
        assert found[name] == pytest.approx(exact, abs=0.02)


def test_cross_validation_doubles_the_variance_at_chance_and_leaves_a_perfect_score():
    y = np.arange(400) % 2

    def width(p, cross_validated):
        scored = Scored(p, y, np.arange(400), cross_validated=cross_validated)
        return np.diff(DEPRESSION.summarise([scored], 400, 0)["interval"]["accuracy"])[0]

    chance = np.arange(400) // 2 % 2.0
    assert width(chance, True) / width(chance, False) == pytest.approx(np.sqrt(2), abs=0.08)
    assert width(1.0 * y, True) == width(1.0 * y, False)


@pytest.mark.parametrize("right", [0, 3, 10])
def test_a_calibration_bin_has_the_exact_interval(right):
    y = np.tile(np.arange(10) < right, 2).astype(int)
    cases = Scored(np.repeat([0.2, 0.8], 10), y, np.arange(20), cross_validated=False)
    for found in calibration(DEPRESSION, cases)["MDD"]:
        assert found["interval"] == pytest.approx(proportion_confint(right, 10, method="beta"))


@pytest.mark.parametrize("right", [0, 3, 10])
def test_a_rate_has_wilsons_interval(right):
    expected = proportion_confint(right, 10, method="wilson")
    assert rate(np.arange(10) < right, False)[1] == pytest.approx(expected)


def coverage(controls, patients, rates, missed, windows, rng, runs):
    """Normal margins. A share `missed` of the patients look surely healthy, as in HUSM."""
    labels = np.repeat([0, 1], [controls, patients])
    subject = np.repeat(np.arange(len(labels)), windows)
    low, high = stats.norm.ppf(rates)
    specificity, sensitivity = rates[0], (1 - missed) * rates[1]
    truth = {
        "accuracy": (controls * specificity + patients * sensitivity) / len(labels),
        "balanced_accuracy": (specificity + sensitivity) / 2,
        "auc": (1 - missed) * stats.norm.cdf((low + high) / np.sqrt(2)),
    }
    covered, widths = [], []
    for seed in range(runs):
        centre = np.where(labels, np.where(rng.random(len(labels)) < missed, -30, high), -low)
        person = centre + 0.8 * rng.standard_normal(len(labels))
        p = expit(person[subject] + 0.6 * rng.standard_normal(len(subject)))
        found = DEPRESSION.summarise(
            [Scored(p, labels[subject], subject, cross_validated=False)], len(labels), seed
        )
        covered.append(
            [found["interval"][n][0] <= truth[n] <= found["interval"][n][1] for n in SCORES]
        )
        widths.append([np.diff(found["interval"][n])[0] for n in SCORES])
    return np.mean(covered, 0), np.mean(widths, 0)


@pytest.fixture
def _fewer_draws(monkeypatch):
    monkeypatch.setattr(class_scores, "RESAMPLES", 500)


@pytest.mark.usefixtures("_fewer_draws")
@pytest.mark.parametrize(
    ("controls", "patients"),
    [
        (6, 6),
        pytest.param(4, 29, marks=slow),
        *(pytest.param(*n, marks=[slow, repeat]) for n in [(11, 11), (3, 9), (25, 29)]),
    ],
)
@pytest.mark.parametrize(
    ("rates", "missed", "windows"),
    [
        ((0.5, 0.5), 0, 1),
        ((0.95, 0.95), 0, 1),
        ((0.995, 0.995), 0, 1),
        ((0.6, 0.98), 0, 1),
        ((0.999, 0.999), 0.15, 1),
        ((0.97, 0.97), 0.05, 10),
    ],
)
def test_coverage_is_at_least_92_percent(controls, patients, rates, missed, windows, rng):
    covered, widths = coverage(controls, patients, rates, missed, windows, rng, 400)
    assert covered.min() >= 0.92
    # No wider than the exact interval of a coin tossed once for each of the smaller class.
    coin = proportion_confint(controls // 2, controls, method="beta")
    assert widths.max() < coin[1] - coin[0]
