import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.api import OLS

import mdd_jax
from mdd_jax.evaluation.conditional import conditional_test
from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.choice import outcome_for
from tests.mdd_jax.studies import GROUPS, OUTCOMES, Power, row, study


@pytest.mark.parametrize("kind", OUTCOMES)
def test_the_eeg_adds_to_covariates_that_know_nothing(kind):
    cohort = study(range(30), covariates="drug,weight", **OUTCOMES[kind])
    added = mdd_jax.evaluate(cohort, Power, folds=3)["controls"]["covariates"]
    score = "pearson" if kind == "number" else "balanced_accuracy"
    assert added["alone"][score] < 0.7 < 0.9 < added["with_eeg"][score] and added["p"] < 0.01
    assert added["missing"]["drug"] == [s for s in cohort.labels if not row(int(s[1:]))["drug"]]
    assert any("drug is missing for" in note for note in cohort.notes)


def test_alone_is_a_ridge_on_the_same_folds_filled_from_training_people():
    def weight(index):
        return {"weight": "" if index % 5 == 0 else row(index)["score"] + index % 4}

    results = mdd_jax.evaluate(
        study(change=weight, regress="score", covariates="weight"), Power, folds=3
    )
    x = np.array([[weight(i)["weight"] or np.nan] for i in range(18)])
    y, errors = np.array([row(i)["score"] for i in range(18)]), []
    for fold in results["folds"]:
        train, test = ([int(s[1:]) for s in fold[f"{role}_subjects"]] for role in ("train", "test"))
        own = np.nan_to_num(x, nan=np.nanmean(x[train]))
        line = make_pipeline(StandardScaler(), Ridge()).fit(own[train], y[train])
        errors += list(np.abs(line.predict(own[test]) - y[test]))
    assert results["controls"]["covariates"]["alone"]["mae"] == pytest.approx(np.mean(errors))


@pytest.mark.parametrize(("copy", "p"), [(lambda i: i % 3, None), (lambda i: 50 * (i % 3) + i, 1)])
def test_nothing_adds_to_a_covariate_that_gives_the_label(copy, p):
    cohort = study(range(30), 2, lambda i: {"same": copy(i)}, covariates="same", **OUTCOMES["two"])
    results = mdd_jax.evaluate(cohort, Power, folds=3)
    assert results["controls"]["covariates"]["p"] == p and "cannot be tested" in repr(results)


def test_the_test_is_the_generalised_covariance_measure(rng):
    site, (y, p) = rng.choice(list("abc"), 50), rng.standard_normal((2, 50))
    design = np.equal.outer(site, list("abc")).astype(float)
    products = OLS(y, design).fit().resid * OLS(p + y / 3, design).fit().resid
    t = stats.ttest_1samp(products, 0).statistic * np.sqrt(47 / 50)
    cases = Scored(p + y / 3, y, np.arange(50), cross_validated=False)
    found = conditional_test(outcome_for(regress="y"), cases, [site])
    assert found == {"p": pytest.approx(stats.t.sf(t, 47)), "reason": None, "count": 50}


def test_people_without_the_covariate_are_not_tested(rng):
    """Their EEG would stand in for it, and seem to add."""
    age = rng.standard_normal(200)
    y, p = age + 0.3 * rng.standard_normal((2, 200))
    known = np.where(np.arange(200) % 2, age, np.nan)[:, None]
    found = conditional_test(outcome_for(regress="y"), Scored(p, y, np.arange(200)), [known])
    assert found["count"] == 100 and found["p"] > 0.05


def test_more_categories_than_people_can_bear_give_a_reason(rng):
    cases, names = Scored(*rng.standard_normal((2, 12)), np.arange(12)), np.arange(12) % 9
    found = conditional_test(outcome_for(regress="y"), cases, [names.astype(str)])
    assert found["p"] is None and "too few" in found["reason"]


class ByWeight(Power):
    def fit(self, task):
        assert task.covariate_names == ("drug=yes", "weight") and np.isfinite(task.covariates).all()
        return {"cut": np.array([task.covariates[:, 1].mean()])}

    def predict(self, weights, x, covariates):
        return (covariates[:, 1] > weights["cut"]).astype(float)


def test_a_method_gets_them_when_it_fits_and_predicts(tmp_path):
    def load(people, sign=1, **flags):
        return study(people, 1, lambda i: {"weight": sign * (i % 3)}, classes=GROUPS[1:], **flags)

    cohort = load(range(18), covariates="drug,weight")
    assert mdd_jax.evaluate(cohort, ByWeight, folds=3)["metrics"]["subject"]["accuracy"] == 1
    model = mdd_jax.fit(cohort, ByWeight, workdir=tmp_path)
    assert [call.decision for call in mdd_jax.predict(model, load([31, 32]))] == list(GROUPS[1:])
    with pytest.raises(mdd_jax.InputError, match="other settings, data"):
        mdd_jax.fit(load(range(18), -1, covariates="drug,weight"), ByWeight, workdir=tmp_path)
