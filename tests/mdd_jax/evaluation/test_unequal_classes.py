"""Neither the classes' sizes nor who was left out may decide a score."""

import numpy as np
import pytest
from sklearn.svm import SVC

import mdd_jax
from mdd_jax.evaluation.protocols import Protocol
from mdd_jax.options.running import RunOptions
from mdd_jax.planning.splitting import protocol_for
from tests.mdd_jax.tables import power_table


@pytest.mark.parametrize("given", [{"protocol": "loso"}, {"folds": 17}])
@pytest.mark.parametrize("weight", [None, "balanced"])
def test_random_labels_score_near_chance_when_a_fold_lacks_a_class(given, weight):
    def auc(seed):
        frame = power_table(np.arange(20) % 2, seed)
        results = mdd_jax.evaluate(frame, SVC(C=0.1), class_weight=weight, **given)
        ill = set(frame.subject[frame.label == 1])
        assert len({len(ill & set(fold["train_subjects"])) for fold in results["folds"]}) == 1
        return results["headline"]["value"]

    assert abs(np.mean([auc(seed) for seed in range(5)]) - 0.5) < 0.2


def test_a_papers_protocol_and_folds_of_every_class_train_on_all_the_others():
    cohort, xia = mdd_jax.load_cohort(power_table(np.arange(23) % 2)), mdd_jax.METHODS["plv_cnn"]()
    for options in (RunOptions(protocol="paper"), RunOptions(folds=5)):
        protocol: Protocol = protocol_for(xia, options)
        for fold in protocol.split(cohort, *cohort.case_arrays(), 0):
            assert len(fold.train) + len(fold.test) == 23


def test_a_small_class_is_found_unless_the_estimator_has_weights_of_its_own():
    label = (np.arange(200) < 30).astype(int)

    def sensitivity(**weights):
        estimator = SVC(C=0.3, **weights)
        results = mdd_jax.evaluate(power_table(label, beta=0.15 * label), estimator)
        return results["metrics"]["subject"]["sensitivity"]

    assert sensitivity() > sensitivity(class_weight={0: 1, 1: 1}) + 0.2


def test_only_the_papers_methods_leave_the_classes_as_they_are():
    for name, cls in mdd_jax.METHODS.items():
        has_figures = getattr(cls, "_paper", None) is not None
        assert (cls().class_weight is None) == has_figures, name
