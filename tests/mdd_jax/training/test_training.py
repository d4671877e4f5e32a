import dataclasses
import types

import jax
import numpy as np
import pytest
from scipy.special import expit

from mdd_jax import METHODS, Batch
from mdd_jax.methods.network_method import compiled
from mdd_jax.runtime import preemption
from mdd_jax.runtime.devices import as_an_accelerator
from mdd_jax.training import classical, splits
from mdd_jax.training.task import Task
from tests.support import slow

NETWORK = METHODS["transfer_entropy_cnn"](
    epochs=6, batch_size=8, learning_rate=0.05, validation_share=0.25
)


@pytest.fixture
def task(rng):
    groups = np.repeat(np.arange(12), 5)
    x = rng.standard_normal((60, 19, 30), np.float32)
    return Task(x @ x.mT / 30, groups % 2, groups, np.arange(50), np.arange(0), seed=1)


@pytest.fixture
def step_by_step():
    """For tests that count steps, of which an accelerator takes many in one call."""
    with as_an_accelerator(None):
        yield


def fitted(method, task):
    task = dataclasses.replace(task)
    return types.SimpleNamespace(weights=method.fit(task), details=task.details)


def same(a, b):
    assert a.details == b.details
    np.testing.assert_equal(a.weights, b.weights)


@pytest.mark.parametrize("name", ["network", "plain", "svm"])
def test_fitting_never_reads_a_test_row(name, task):
    if name == "network":
        method = NETWORK
    elif name == "svm":
        method, task = (
            METHODS["region_features"](),
            dataclasses.replace(task, all_x=task.all_x[:, 0, :7]),
        )
    else:
        method, task = (
            METHODS["band_covariance"](model=name),
            dataclasses.replace(task, all_x=task.all_x[:, None]),
        )
    x, y = task.all_x.copy(), task.all_y.copy()
    x[50:], y[50:] = np.nan, 1 - y[50:]
    same(fitted(method, task), fitted(method, dataclasses.replace(task, all_x=x, all_y=y)))


@pytest.mark.usefixtures("step_by_step")
def test_folds_of_any_size_share_one_compilation_and_the_seed_matters(task):
    first = fitted(NETWORK, task)
    other = fitted(NETWORK, dataclasses.replace(task, seed=2))
    fitted(NETWORK, dataclasses.replace(task, train=np.arange(43)))
    assert compiled(NETWORK).train._cache_size() == 1
    assert first.details != other.details


def test_the_epoch_of_lowest_validation_loss_is_kept(task):
    # Training rows under the other label, so that learning must raise their loss.
    task.all_x[50:], task.all_y[50:] = task.all_x[:10], 1 - task.all_y[:10]
    task = dataclasses.replace(task, validation=np.arange(50, 60))
    fit = fitted(NETWORK, task)
    losses, p = (
        fit.details["history"]["validation_loss"],
        NETWORK.predict(fit.weights, task.all_x[task.validation]),
    )
    assert min(losses) < losses[-1]
    assert -np.log(np.where(task.all_y[50:], p, 1 - p)).mean() == pytest.approx(
        min(losses), rel=1e-4
    )


@slow
def test_padding_changes_nothing(task):
    steps, ones = compiled(NETWORK), np.ones(8, np.float32)
    real, seed = np.float32([1] * 5 + [0] * 3), np.zeros(2, np.uint32)
    x, y = task.all_x[3:11], task.all_y[3:11].astype(np.float32)
    results = [
        jax.jit(steps.step)(steps.initial(0), Batch(x[:n], y[:n], weight=real[:n]), seed, ones[:2])
        for n in (5, 8)
    ]
    (short, short_totals), (padded, padded_totals) = results
    np.testing.assert_allclose(short_totals, padded_totals, rtol=1e-4)
    for a, b in (
        (short.statistics, padded.statistics),
        (short.optimiser[0].mu, padded.optimiser[0].mu),
    ):
        for name in a:
            np.testing.assert_allclose(a[name], b[name], atol=1e-5)


@pytest.mark.usefixtures("step_by_step")
@pytest.mark.parametrize("damaged", [False, True])
def test_a_stopped_fold_resumes_to_the_same_weights(damaged, task, tmp_path):
    taken = []

    def stop_at_step_13(_):
        taken.append(1)
        if len(taken) == 13:
            preemption.stop_requested.set()

    saving = dataclasses.replace(task, checkpoint=tmp_path / "checkpoint", advance=stop_at_step_13)
    with pytest.raises(preemption.Preempted):
        fitted(NETWORK, saving)
    preemption.stop_requested.clear()
    if damaged:
        saving.checkpoint.write_bytes(saving.checkpoint.read_bytes()[:-500])
    resumed = fitted(NETWORK, saving)
    assert len(taken) == (13 + 30 if damaged else 30 + 1)
    same(resumed, fitted(NETWORK, task))


def test_inner_splits_keep_subjects_whole(task):
    for held in (
        splits.inner_holdout(task.all_y, task.all_groups, 0.2, 0),
        *splits.inner_folds(task.all_y, task.all_groups, 3, 0),
    ):
        assert not set(task.all_groups[held]) & set(task.all_groups[~held])
        assert set(task.all_y[held]) == {0, 1}


@pytest.mark.parametrize("name", ["svm", "lda", "logistic", "tree", "ensemble"])
def test_arrays_reproduce_scikit_learn(name, rng):
    x = rng.standard_normal((300, 7)) * 5 + 2
    y, model = (x[:, 0] * x[:, 1] + x[:, 2] > 3).astype(int), classical.estimator(name, 0)
    weights = classical.fit(model, x[:200], y[:200])
    scaled = (x[200:] - x[:200].mean(0)) / x[:200].std(0)
    expected = (
        expit(model.decision_function(scaled))
        if name == "svm"
        else model.predict_proba(scaled)[:, 1]
    )
    np.testing.assert_allclose(classical.estimates(weights, x[200:]), expected, atol=1e-8)


def test_patience_ends_training_after_the_lowest_loss(task):
    task.all_x[50:], task.all_y[50:] = task.all_x[:10], 1 - task.all_y[:10]
    task = dataclasses.replace(task, validation=np.arange(50, 60))
    details = fitted(dataclasses.replace(NETWORK, epochs=40, patience=2), task).details
    losses = details["history"]["validation_loss"]
    assert len(losses) == np.argmin(losses) + 3 < 40
    assert details["steps"] == 7 * len(losses)


@slow
def test_batch_norms_refit_takes_the_training_rows_statistics_and_moves_no_weight(task):
    method = dataclasses.replace(NETWORK, validation_share=0.0, epochs=1, batch_size=10)
    before = fitted(method, task).weights
    after = fitted(dataclasses.replace(method, norm_batches=5), task).weights
    branch = "classifier.branches.1."  # along columns
    taps, x = after[f"{branch}near.kernel"].reshape(3, 2), np.pad(task.x, ((0, 0), (1, 1), (0, 0)))
    means = (
        np.array([x[:, k : k + 19].mean() for k in range(3)]) @ taps + after[f"{branch}near.bias"]
    )
    np.testing.assert_allclose(after[f"{branch}near_norm.mean"], means, atol=1e-5)
    moved = {name for name in after if not np.array_equal(after[name], before[name])}
    assert {name.rpartition(".")[2] for name in moved} == {"mean", "variance"}
