"""Scores of three classes and of a number, against scikit-learn's and SciPy's."""

import numpy as np
import pytest
from scipy import special, stats
from sklearn import metrics as sk

from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.choice import outcome_for
from mdd_jax.outcomes.strata import group_strata, shuffles

THREE, SCORE = outcome_for("abc"), outcome_for(regress="score")


def test_three_classes(rng):
    subject = np.repeat(np.arange(20), rng.integers(1, 6, 20))
    y = np.minimum(subject % 4, 2)
    p = special.softmax(rng.standard_normal((len(y), 3)) + np.eye(3)[y], 1)
    ours, called = THREE.summarise([Scored(p, y, subject)], 20, 0), p.argmax(1)
    expected = {
        "balanced_accuracy": sk.balanced_accuracy_score(y, called),
        "accuracy": sk.accuracy_score(y, called),
        "auc": sk.roc_auc_score(y, p, multi_class="ovr"),
        "f1": sk.f1_score(y, called, average="macro"),
        "brier": np.mean((p - np.eye(3)[y]) ** 2),
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected)
    assert ours["confusion"] == sk.confusion_matrix(y, called).tolist()
    assert ours["larger_class"]["accuracy"] == np.mean(y == 2)


def test_a_perfect_score_of_three_classes_has_clopper_and_pearsons_interval():
    y = np.arange(21) % 3
    found = THREE.summarise([Scored(np.eye(3)[y], y, np.arange(21))], 21, 0)
    assert found["interval"]["accuracy"] == pytest.approx([0.025 ** (1 / 21), 1], abs=0.02)


def test_a_number(rng):
    subject = np.repeat(np.arange(15), rng.integers(1, 6, 15))
    y = 1e6 + rng.standard_normal(15)[subject]
    p = y + rng.standard_normal(len(y))
    ours = SCORE.summarise([Scored(p, y, subject, np.full(len(y), 1e6))], 15, 0)
    expected = {
        "mae": sk.mean_absolute_error(y, p),
        "rmse": sk.root_mean_squared_error(y, p),
        "r2": sk.r2_score(y, p),
        "pearson": stats.pearsonr(y, p).statistic,
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected)
    assert ours["training_mean"]["mae"] == pytest.approx(np.abs(y - 1e6).mean())


def test_a_numbers_intervals_cover(rng):
    truth, covered = {"mae": np.sqrt(2 / np.pi * 0.75), "r2": 0.25, "pearson": 0.5}, []
    for seed in range(400):
        p = rng.normal(0, 0.5, 40)
        y = p + rng.normal(0, np.sqrt(0.75), 40)
        found = SCORE.summarise([Scored(p, y, np.arange(40), cross_validated=False)], 40, seed)[
            "interval"
        ]
        covered.append([found[name][0] <= truth[name] <= found[name][1] for name in truth])
    assert np.mean(covered, 0).min() > 0.92


def test_a_correlation_has_fishers_interval_unless_the_jackknifes_is_wider():
    y = np.linspace(-1, 1, 200)  # no tails, so the jackknife's is the narrower
    p = y + np.tile([1, -1], 100)
    found = SCORE.summarise([Scored(p, y, np.arange(200), cross_validated=False)], 200, 0)
    expected = stats.pearsonr(p, y).confidence_interval()
    assert found["interval"]["pearson"] == pytest.approx(expected, abs=2e-3)


def test_predicting_the_training_mean_is_not_called_worse_than_chance(rng):
    y = rng.standard_normal(30)
    others = (y.sum() - y) / 29
    p = others + 1e-3 * rng.standard_normal(30)
    found = SCORE.summarise([Scored(p, y, np.arange(30), others)], 30, 0)
    assert found["pearson"] < -0.9 and found["interval"]["pearson"][1] > 0


@pytest.mark.parametrize("rule", ["mean", "median", "vote"])
def test_pooled_probabilities_sum_to_one(rule):
    p = np.array([[0.9, 0.1, 0], [0.4, 0.6, 0], [0.3, 0.4, 0.3]])
    pooled = THREE.pool(p, rule)
    assert pooled.sum() == pytest.approx(1) and pooled.argmax() == (
        rule == "vote" or pooled[1] > pooled[0]
    )
    assert THREE.pool(np.eye(3), rule) == pytest.approx(1 / 3)


def test_numbers_are_stratified_by_quantile_and_shuffled_by_person(rng):
    y, person = np.repeat(np.arange(40.0), 2) + np.tile([0, 0.5], 40), np.arange(80) // 2
    assert group_strata(y, person)[0].tolist() == (np.arange(40) // 10).tolist()
    dealt = next(shuffles(y, person, rng))
    assert sorted(dealt) == sorted(y) and not np.array_equal(dealt, y)
    assert np.all(np.abs(dealt[::2] - dealt[1::2]) == 0.5)
