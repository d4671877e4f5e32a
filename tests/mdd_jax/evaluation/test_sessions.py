"""A person whose label differs between visits."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.svm import SVC

import mdd_jax
from mdd_jax import InputError, Task
from mdd_jax.evaluation.comparison import shuffle_labels
from mdd_jax.training import estimator_splits, splits
from tests.support import eeg, recording

CHANNELS = ("F3", "F4", "Fz")
# Six remit, two do not, and three are healthy throughout.
LABELS = [(1, 0)] * 6 + [(1, 1)] * 2 + [(0, 0)] * 3


@pytest.fixture(scope="module")
def visits():
    return [
        recording(
            eeg([person, at], 12, channels=3) * np.array([[1 + 0.1 * label], [1], [1]]),
            f"p{person}",
            label,
            channels=CHANNELS,
            session=("pre", "post")[at],
        )
        for person, labels in enumerate(LABELS)
        for at, label in enumerate(labels)
    ]


@pytest.fixture(scope="module")
def cohort(visits):
    return mdd_jax.load_cohort(visits, channels=CHANNELS)


@pytest.mark.parametrize("protocol", ["subject", "loso", "holdout"])
def test_a_person_stays_in_one_fold_and_is_scored_under_each_label(protocol, cohort):
    results = mdd_jax.evaluate(
        cohort, "band_covariance", protocol=protocol, folds=3, channels=CHANNELS
    )
    assert not any(set(f["train_subjects"]) & set(f["test_subjects"]) for f in results["folds"])
    y, p = zip(*((s["label"] == "MDD", s["p_mdd"]) for s in results["subjects"]), strict=True)
    assert results["metrics"]["subject"]["auc"] == pytest.approx(roc_auc_score(y, p))
    assert protocol == "holdout" or (len(y), sum(y)) == (17, 8)
    assert "session" in results["audit"]


def test_the_run_says_what_is_pooled_and_sessions_choose(visits, cohort):
    notes = " ".join(cohort.notes)
    assert "(post, pre) of 5 subjects are pooled" in notes and "6 subjects differs" in notes
    first = mdd_jax.load_cohort(visits, channels=CHANNELS, sessions="PRE")
    assert list(first.labels.values()) == [labels[0] for labels in LABELS]
    assert len(first.excluded) == 11 and "session" not in " ".join(first.notes)
    with pytest.raises(InputError, match="Choose from post, pre"):
        mdd_jax.load_cohort(visits, channels=CHANNELS, sessions="later")


def test_a_shuffle_keeps_both_labels_of_a_person(cohort):
    shuffles = [shuffle_labels(cohort, seed) for seed in range(8)]
    for shuffled in shuffles:
        assert len({*shuffled.cases[:12]}) == 2 * len(dict(shuffled.cases[:12])) == 12
        assert sum(label for _, label in shuffled.cases) == 8
    assert {shuffled.recordings[0].label for shuffled in shuffles} == {0, 1}


def test_inner_splits_keep_such_a_person_whole():
    y, groups = np.repeat(np.ravel(LABELS), 2), np.arange(44) // 4
    search, x = GridSearchCV(SVC(), {}, cv=GroupKFold(3)), np.zeros((44, 1))
    estimator_splits.split_by_people(search, x, Task(x, y, groups, np.arange(44), y[:0], 0))
    held_out = [np.isin(np.arange(44), test) for _, test in search.cv]
    for held in (
        *held_out,
        *splits.inner_folds(y, groups, 3, 0),
        splits.inner_holdout(y, groups, 0.3, 0),
    ):
        assert held.any() and not set(groups[held]) & set(groups[~held])


def test_training_and_prediction(cohort):
    model = mdd_jax.fit(cohort, "band_covariance", channels=CHANNELS, inner_folds=2)
    assert [len(model.training["held_out"][name]) for name in ("HC", "MDD")] == [9, 8]
    assert mdd_jax.score(mdd_jax.predict(model, cohort))["all"]["count"] == 17
