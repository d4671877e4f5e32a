"""scikit-learn's estimators: their inner splits, their seeds, and what is recorded of them."""

import random
import sys
import types

import numpy as np
import pytest
import sklearn
from sklearn import model_selection as ms
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import StackingClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mdd_jax
from tests.support import eeg, recording

SHORT = {"folds": 2, "channels": ("Fz",), "mains": None}


@pytest.fixture(scope="module")
def cohort():
    """Each person's offset is their number, so that an estimator can tell whose rows it has."""
    people = [
        recording(eeg(i, 16, channels=1) + 100 * i, f"s{i}", i % 2, channels=["Fz"])
        for i in range(16)
    ]
    return mdd_jax.load_cohort(people, channels=["Fz"])


def whose(x):
    return np.round(x.mean(-1) / 100)


class Watchful(ClassifierMixin, BaseEstimator):
    """Fails when it is asked about a person whom it was fitted on."""

    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, x, y):
        self.classes_, self.seen_ = np.unique(y), np.unique(x)
        return self

    def predict_proba(self, x):
        assert not np.isin(x, self.seen_).any()
        return np.c_[x % 2, 1 - x % 2][:, ::-1]

    def predict(self, x):
        return self.predict_proba(x).argmax(1)


def search(estimator, cv, name="unused"):
    return ms.GridSearchCV(estimator, {name: [0, 1]}, cv=cv, error_score="raise")


def after_features(estimator):
    return make_pipeline(FunctionTransformer(whose), estimator)


@pytest.mark.parametrize(
    "estimator",
    [
        search(after_features(Watchful()), ms.GroupKFold(2), "watchful__unused"),
        after_features(search(Watchful(), None)),
        after_features(search(Watchful(), 3)),
        after_features(search(Watchful(), ms.KFold(2, shuffle=True))),
        after_features(search(Watchful(), ms.LeaveOneGroupOut())),
        after_features(search(Watchful(), ms.StratifiedShuffleSplit(2, test_size=0.25))),
        after_features(CalibratedClassifierCV(Watchful(), cv=2)),
        after_features(StackingClassifier([("a", Watchful())], GaussianNB())),
    ],
)
def test_inner_splits_keep_each_person_on_one_side(estimator, cohort):
    assert mdd_jax.evaluate(cohort, estimator, **SHORT)["metrics"]["subject"]["count"] == 16


def test_splits_that_cannot_be_reached_are_named(cohort):
    def nested(cv):
        inner = CalibratedClassifierCV(GaussianNB(), cv=cv)
        return after_features(ms.GridSearchCV(inner, {"estimator__var_smoothing": [1]}, cv=2))

    notes = mdd_jax.evaluate(cohort, nested(2), **SHORT)["notes"]
    assert any("gridsearchcv__estimator__cv cannot be given the people" in n for n in notes)
    with pytest.raises(mdd_jax.InputError, match="outermost search"):
        mdd_jax.evaluate(cohort, nested(ms.GroupKFold(2)), **SHORT)


def test_a_fit_that_names_groups_gets_them(cohort):
    class Grouped(Watchful):
        def fit(self, x, y, groups=None):
            assert len(set(zip(groups, x[:, 0], strict=True))) == len(set(groups)) == 8
            return super().fit(x, y)

    assert mdd_jax.evaluate(cohort, after_features(Grouped()), **SHORT)["subjects"]


class Drawing(Watchful):
    def predict_proba(self, x):
        import torch

        p = (np.random.random(len(x)) + random.random() + torch.draw()) / 3  # noqa: NPY002
        return np.c_[1 - p, p]


def test_global_generators_are_seeded_and_put_back(cohort, monkeypatch):
    own, torch = random.Random(), types.ModuleType("torch")  # a stand-in, for its size
    torch.manual_seed, torch.draw = own.seed, own.random
    torch.get_rng_state, torch.set_rng_state = own.getstate, own.setstate
    monkeypatch.setitem(sys.modules, "torch", torch)
    before = own.getstate(), random.getstate()
    first, again, other = (
        mdd_jax.evaluate(cohort, after_features(Drawing()), seed=seed, **SHORT)["subjects"]
        for seed in (0, 0, 1)
    )
    assert first == again != other
    assert before == (own.getstate(), random.getstate())


def test_parameters_and_libraries_are_recorded(cohort):
    estimator = after_features(GaussianNB(var_smoothing=np.float32(0.5)))
    results = mdd_jax.evaluate(cohort, estimator, **SHORT)
    parameters = results["estimator"]["parameters"]
    assert parameters["gaussiannb__var_smoothing"] == 0.5
    assert parameters["functiontransformer__func"].endswith(".whose")
    assert results["versions"]["sklearn"] == sklearn.__version__
