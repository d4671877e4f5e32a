"""The score among people who are alike, against its definitions and other libraries."""

import dataclasses

import numpy as np
import pandas as pd
import pingouin
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import mdd_jax
from mdd_jax.evaluation.matched_scores import matched_scores, paired_test
from mdd_jax.evaluation.matching import Matching
from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.choice import outcome_for
from mdd_jax.outcomes.two_classes import DEPRESSION
from mdd_jax.reports.comparison import main_table
from tests.mdd_jax.evaluation.test_sites import sites
from tests.mdd_jax.studies import CHANNELS, Power
from tests.support import eeg, recording

NUMBER = outcome_for((), "score")


def scored(p, y):
    return Scored(p, y, np.arange(len(y)))


def test_the_auc_is_van_elterens_mean_of_the_strata(rng):
    site = np.repeat([0, 1, 2, 3], [30, 12, 20, 5])
    y = (rng.random(67) < np.array([0.2, 0.5, 0.7, 0])[site]).astype(int)
    p = np.round(rng.random(67) * 0.6 + 0.1 * y + 0.1 * site, 1)  # with ties
    found = matched_scores(DEPRESSION, [scored(p, y)], Matching.of(67, {"site": site}), 0)
    each = [(y[site == k], p[site == k]) for k in range(3)]
    weights = [y.sum() * (1 - y).sum() / (len(y) + 1) for y, _ in each]
    aucs = [roc_auc_score(*one) for one in each]
    balanced = [balanced_accuracy_score(y, p > 0.5) for y, p in each]
    assert found["auc"] == pytest.approx(np.average(aucs, weights=weights))
    assert found["balanced_accuracy"] == pytest.approx(np.average(balanced, weights=weights))


@pytest.mark.parametrize("classes", ["ab", "abc"])
def test_with_nothing_to_match_it_is_the_pooled_score(classes, rng):
    outcome, y = outcome_for(classes), np.arange(45) % len(classes)
    p = rng.dirichlet(np.ones(len(classes)), 45) + 0.3 * np.eye(len(classes))[y]
    cases = scored(p / 1.3 if outcome.shape else p[:, 1] / 1.3, y)
    ours = matched_scores(outcome, [cases], Matching.of(45, {}), 0)
    pooled = outcome.summarise([cases], 45, 0)
    assert ours["effective_count"] == pytest.approx(45)
    for name in ("auc", "balanced_accuracy"):
        assert ours[name] == pytest.approx(pooled[name])
        assert ours["interval"][name] == pytest.approx(pooled["interval"][name], abs=0.025)


def test_overlap_weights_are_those_of_a_logistic_propensity(rng):
    y = np.arange(300) % 2
    age = rng.normal(30 + 10 * y, 9)
    matching = Matching.of(300, {}, {"age": age})
    weights = matching.weights(np.arange(300), y == 1)
    propensity = sm.Logit(y, matching.terms[:, :-1]).fit(disp=False).predict()
    np.testing.assert_allclose(weights, np.abs(y - propensity), atol=5e-3)
    found = matched_scores(DEPRESSION, [scored(age / 100, y)], matching, 0)
    assert found["auc"] == pytest.approx(roc_auc_score(y, age, sample_weight=weights))
    assert abs(found["auc"] - 0.5) < 0.02 < 0.25 < roc_auc_score(y, age) - 0.5


def test_a_number_has_the_partial_correlation(rng):
    site = np.arange(80) % 2
    y = site + rng.normal(size=80)
    frame = pd.DataFrame({"site": site, "y": y, "p": site + 0.3 * y + rng.normal(size=80)})
    cases = dataclasses.replace(scored(frame.p.to_numpy(), y), cross_validated=False)
    found = matched_scores(NUMBER, [cases], Matching.of(80, {"site": site}), 0)
    r, interval = pingouin.partial_corr(frame, "p", "y", covar="site").iloc[0, 1:3]
    assert found["pearson"] == pytest.approx(r)
    assert found["interval"]["pearson"] == pytest.approx(interval, abs=0.04)


def test_the_paired_test_is_delongs_and_wider_under_cross_validation(rng):
    y = np.arange(400) % 2
    a, b = (stats.norm.cdf(rng.normal(size=400) + effect * y) for effect in (1, 0.7))
    gaps = np.subtract(*(p[y == 1, None] > p[y == 0] for p in (a, b)), dtype=float)
    z = gaps.mean() / np.sqrt((gaps.mean(0).var(ddof=1) + gaps.mean(1).var(ddof=1)) / 200)
    for crossed in (False, True):
        both = ([dataclasses.replace(scored(p, y), cross_validated=crossed)] for p in (a, b))
        found = paired_test(DEPRESSION, *both, Matching.of(400, {}))
        assert found["difference"] == pytest.approx(gaps.mean())
        assert stats.norm.isf(found["p"] / 2) == pytest.approx(abs(z) / (1 + crossed) ** 0.5, 0.05)


def test_a_paired_test_gives_no_credit_for_the_site(rng):
    site = np.arange(80) // 40
    y = (np.arange(80) % 10 < 1 + 8 * site).astype(int)
    both = [scored(0.2 + 0.6 * site, y)], [scored(np.full(80, 0.5), y)]
    assert paired_test(DEPRESSION, *both, Matching.of(80, {}))["p"] < 0.001
    assert paired_test(DEPRESSION, *both, Matching.of(80, {"site": site}))["p"] == pytest.approx(1)


def test_sites_are_held_constant_under_any_protocol_that_holds_people_out():
    cohort = sites([2, 2, 14, 14])
    results = mdd_jax.evaluate(cohort, Power, folds=4, learning_curve=[24])
    headline, pooled = results["headline"], results["metrics"]["subject"]
    assert (headline["score"], headline["within"]) == ("auc", ["site"])
    assert headline["low"] < 0.5 < pooled["interval"]["auc"][0]
    assert f"AUC is {headline['value']:.2f}" in results["finding"][0]
    assert results["learning_curve"][0]["interval"]["auc"][0] < 0.5
    balanced = mdd_jax.evaluate(sites([8, 8, 8, 8]), Power, folds=4, learning_curve=[24])
    assert results["sample_size"][-1]["people"] > 1.5 * balanced["sample_size"][-1]["people"]
    leaky = mdd_jax.evaluate(cohort, Power, protocol="window", folds=2)
    assert leaky["headline"]["value"] == leaky["metrics"]["subject"]["auc"]


def test_a_comparison_is_ordered_within_sites():
    methods = {"reads the site": Power(used=1), "reads the brain": Brain}
    results = mdd_jax.compare(sites([2, 2, 14, 14], 1.1), methods, folds=4, passband=(3, 30))
    table = main_table(results)
    assert table.header[2] == "AUC within site" and table.rows[0][0] == "reads the brain"
    assert results["paired_tests"]["subject"][0]["difference"] < 0


class Brain(Power):
    def features(self, windows):
        return super().features(windows)[:, 1:]


def test_a_flagged_sampling_rate_is_a_setup():
    def person(index):
        fs = 512 if (index % 2) ^ (index < 4) else 256
        x = eeg(index, 6, fs, channels=3) * fs / 256
        return recording(x, f"s{index}", index % 2, fs, CHANNELS)

    cohort = mdd_jax.load_cohort(list(map(person, range(40))), channels=CHANNELS)
    results = mdd_jax.evaluate(cohort, Power, folds=4)
    assert "sampling_rate" in results["headline"]["within"]
    assert results["metrics"]["subject"]["auc"] > 0.8 and results["headline"]["low"] < 0.5


def test_husm_leads_with_the_score_within_its_two_setups(husm_closed):
    results = mdd_jax.evaluate(husm_closed, "band_covariance", folds=5, first_seconds=30)
    assert results["headline"]["within"] == ["passband"]
    assert results["headline"]["low"] < 0.5 < results["metrics"]["subject"]["interval"]["auc"][0]
    assert "skill cannot be shown" in " ".join(results["finding"])
