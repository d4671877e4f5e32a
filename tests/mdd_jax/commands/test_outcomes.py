"""Each job under each outcome."""

import csv
import json

import jax
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.methods.base import for_outcome
from mdd_jax.outcomes.choice import outcome_for
from mdd_jax.training import calibration, classical
from mdd_jax.training.steps import Steps
from tests.mdd_jax.studies import CHANNELS, GROUPS, OUTCOMES, Power, PowerNetwork, study
from tests.support import slow

SMALL = {"channels": CHANNELS, "window_seconds": 2, "mains": None}
COLUMNS = {
    "two": ["p_unipolar", "p_bipolar", "decision"],
    "three": [*(f"p_{name}" for name in GROUPS), "decision"],
    "number": ["predicted"],
}


@pytest.fixture(scope="module", params=OUTCOMES)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def cohort(kind):
    return study(**OUTCOMES[kind])


def learned(results):
    scores = results["metrics"]["subject"]
    if "mae" in scores:
        return scores["pearson"] > 0.9 and scores["mae"] < scores["training_mean"]["mae"] / 2
    return scores["balanced_accuracy"] > 0.9


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def never_says_mdd(folder):
    files = [f for f in folder.rglob("*") if f.suffix in (".json", ".csv", ".html")]
    texts = (" ".join(w for w in f.read_text().split() if len(w) < 200) for f in files)
    return not any(word in text for text in texts for word in ("MDD", "p_mdd", "diagnoses", '"HC"'))


def test_evaluation_with_its_controls_and_report(kind, cohort, tmp_path):
    results = mdd_jax.evaluate(cohort, Power, folds=3, permutations=1, workdir=tmp_path)
    assert learned(results) and results["format_version"] == 2
    assert results["controls"]["shuffled"]["p"] == 0.5 and len(results["by_site"]) == 2
    assert list(table(tmp_path / "predictions.csv")[0])[2:][: len(COLUMNS[kind])] == COLUMNS[kind]
    assert never_says_mdd(tmp_path)
    assert results == mdd_jax.evaluate(cohort, Power, folds=3, permutations=1, workdir=tmp_path)
    if kind == "number":
        assert results["by_class"].keys() == set(GROUPS)
        assert np.mean([own["pearson"] for own in results["by_class"].values()]) < 0.5


@pytest.mark.parametrize(
    "protocol", ["loso", "holdout", "window", "window_holdout", "site", "fixed"]
)
def test_every_protocol(cohort, protocol, tmp_path):
    (tmp_path / "split.json").write_text('{"test": ["p00", "p01", "p02", "p04", "p05"]}')
    split = {"split": tmp_path / "split.json"} if protocol == "fixed" else {}
    assert learned(mdd_jax.evaluate(cohort, Power, protocol=protocol, **split))


def log_power(x):
    return np.log(x.var(-1))


@slow
def test_a_network_an_estimator_and_our_own_in_one_comparison(kind, cohort, tmp_path, undrawn):
    last = {"two": LogisticRegression(), "three": SVC(), "number": Ridge()}[kind]
    methods = {
        "network": PowerNetwork,
        "pipeline": make_pipeline(FunctionTransformer(log_power), last),
    }
    methods["ours"] = METHODS["band_covariance"](bands=[(4, 28)], reference="recorded")
    results = mdd_jax.compare(cohort, methods, folds=2, passband=(3, 30), workdir=tmp_path, **SMALL)
    assert all(learned(cells["subject"]) for cells in results["methods"].values())
    assert len(results["paired_tests"]["subject"]) == 3 and never_says_mdd(tmp_path)


def test_a_saved_model_predicts_and_scores(kind, cohort, tmp_path):
    model = mdd_jax.fit(cohort, PowerNetwork)
    model.save(tmp_path / "model")
    assert json.loads((tmp_path / "model/model.json").read_text())["format_version"] == 5
    new, loaded = (
        study(range(30, 36), **OUTCOMES[kind]),
        mdd_jax.load_model(tmp_path / "model", PowerNetwork),
    )
    calls = mdd_jax.predict(loaded, new, workdir=tmp_path / "p")
    assert [c.value for c in calls] == [c.value for c in mdd_jax.predict(model, new)]
    scores = mdd_jax.score(calls)["all"]
    if kind == "number":
        assert all(abs(call.predicted - call.label) < 4 for call in calls)
        assert scores["mae"] < scores["training_mean"]["mae"]
    else:
        assert all(
            max(c.probabilities, key=c.probabilities.get) == c.label == c.decision for c in calls
        )
    assert set(COLUMNS[kind]) < table(tmp_path / "p/predictions.csv")[0].keys()
    assert never_says_mdd(tmp_path) and calls[0].p_mdd is None and calls[0].distance


def test_local_controls_need_two_classes(kind, cohort):
    model = mdd_jax.fit(cohort, Power)
    new, local = (
        study(people, labelled=False, **OUTCOMES[kind]) for people in ([31, 32], range(40, 58, 3))
    )
    if kind == "two":
        assert mdd_jax.predict(model, new, controls=local)[1].decision == "bipolar"
    else:
        with pytest.raises(InputError, match="threshold between two classes"):
            mdd_jax.predict(model, new, controls=local)


def test_labels_of_another_outcome_are_not_scored():
    model = mdd_jax.fit(study(classes=GROUPS[:2]), Power)
    calls = mdd_jax.predict(model, study([30, 31, 32], classes=GROUPS[::-1]))
    assert [call.label for call in calls] == ["well", "unipolar", None]


def test_the_audit_flags_a_covariate_that_gives_one_class_away(kind, tmp_path, undrawn):
    def lithium(index):
        return {"lithium": "yes" if index % 3 == 2 else "no", "score": 100 + 9 * (index % 3 == 2)}

    cohort = study(range(36), 1, lithium, covariates="lithium,weight", **OUTCOMES[kind])
    audit = mdd_jax.examine(cohort, workdir=tmp_path)
    (flagged,) = (entry for entry in audit["confounds"] if entry["flagged"])
    assert flagged["name"] == "lithium" and never_says_mdd(tmp_path)
    assert kind != "three" or flagged["contrast"] == "bipolar against the rest"


def test_what_cannot_apply_is_refused_with_the_reason():
    three, number = study(**OUTCOMES["three"]), study(**OUTCOMES["number"])

    class OneUnit(PowerNetwork):
        outputs = 1

    for cohort, method, settings, reason in [
        (number, LogisticRegression(), {}, "needs a regressor"),
        (three, Ridge(), {}, "needs a classifier"),
        (three, OneUnit, {}, r"\[batch, 3\].*self.outputs"),
        (three, "band_covariance", {"model": "tangent"}, "no longer trained"),
        (number, Power, {"class_weight": "balanced"}, "needs classes"),
        (number, Power, {"regress": "score"}, "Give it to load_cohort"),
    ]:
        with pytest.raises(InputError, match=reason):
            mdd_jax.evaluate(cohort, method, **SMALL | settings)


@pytest.mark.parametrize("name", ["svm", "lda", "logistic", "tree", "ensemble"])
@pytest.mark.parametrize("outcome", [outcome_for("abc"), outcome_for(regress="n")], ids=["3", "n"])
def test_stored_arrays_give_scikit_learns_estimates(name, outcome, rng):
    y = np.arange(90) % 3
    x, y = rng.standard_normal((90, 4)) + 2 * np.eye(4)[y], outcome.as_array(y)
    model = classical.estimator(name, 0, leaves=8, trees=3, outcome=outcome)
    weights = classical.fit(model, x, y)
    ours, scaled = classical.estimates(weights, x), (x - x.mean(0)) / x.std(0)
    if not outcome.classes:
        assert ours == pytest.approx(y.mean() + y.std() * model.predict(scaled))
    elif name == "svm":
        margins = [model.fit(scaled, y == k).decision_function(scaled) for k in range(3)]
        assert classical.outputs(weights, x) == pytest.approx(np.transpose(margins))
    else:
        assert ours == pytest.approx(model.predict_proba(scaled))


@pytest.mark.parametrize("columns", [5, 50])
def test_the_ridge_path_is_scikit_learns(columns, rng):
    x, y = rng.standard_normal((20, columns)), rng.standard_normal(20)
    each = [
        Ridge(20 * r, fit_intercept=False).fit(x, y).predict(x[:3]) for r in calibration._RIDGES
    ]
    assert calibration._ridge_path(x, y, x[:3]) == pytest.approx(np.transpose(each))


@slow
@pytest.mark.parametrize(
    "name", [n for n, m in METHODS.items() if issubclass(m, mdd_jax.NetworkMethod)]
)
def test_every_network_and_its_twin_take_three_classes(name):
    method = for_outcome(METHODS[name](), outcome_for("abc"))
    x = method.examples(np.zeros((2, *map(len, method.axes().values())), np.float32))
    for steps in (Steps(method, twin=twin) for twin in (False, True)):
        state = steps.initial(0)
        assert jax.eval_shape(steps.logits, state.params | state.statistics, x).shape == (2, 3)
