"""The accelerator's ways of training beside the CPU's, each forced on the device at hand."""

import concurrent.futures
import dataclasses

import numpy as np
import pytest

import mdd_jax
from benchmarks.feeding import counted
from mdd_jax import METHODS, Task
from mdd_jax.runtime import preemption
from mdd_jax.runtime.devices import as_an_accelerator
from mdd_jax.runtime.joint_calls import JointCalls
from mdd_jax.training.loaders import Resident
from mdd_jax.training.schedule import Schedule
from tests.mdd_jax.studies import CHANNELS, study
from tests.support import slow

# Adam's epsilon is large, or it would turn the rounding of a zero gradient into whole steps.
METHOD = METHODS["transfer_entropy_cnn"](
    channels=("F3", "F4", "Fz"), epochs=2, batch_size=4, adam_epsilon=1e-2, validation_share=0.1
)
X = np.random.default_rng(0).standard_normal((460, 3, 3), np.float32)
GROUPS = np.arange(460) // 10
TASK = Task(X, GROUPS % 2, GROUPS, np.arange(451), np.arange(0), seed=1)
AMPLE, SCARCE = 2**30, X.nbytes


def fitted(memory, task=TASK):
    task = dataclasses.replace(task)
    with as_an_accelerator(memory), counted() as counts:
        return METHOD.fit(task), task.details["history"], counts


@slow
@pytest.mark.parametrize("memory", [AMPLE, SCARCE])
def test_it_trains_the_same_weights_in_far_fewer_calls(memory):
    (usual, history, before), (weights, same, after) = fitted(None), fitted(memory)
    for ours, theirs in ((weights, usual), (same, history)):
        for name in theirs:
            np.testing.assert_allclose(ours[name], theirs[name], atol=2e-5)
    fewer = 50 if memory == AMPLE else 5  # streamed features are validated a batch at a time
    assert before["calls"] >= fewer * after["calls"] > 0
    assert before["transfers"] >= fewer * after["transfers"] > 0


@slow
@pytest.mark.parametrize("memory", [AMPLE, SCARCE])
def test_it_resumes_within_an_epoch(memory, tmp_path, monkeypatch):
    whole = fitted(memory)[:2]
    usual = Schedule.chunk
    saving = dataclasses.replace(TASK, checkpoint=tmp_path / "checkpoint")
    with monkeypatch.context() as patch, pytest.raises(preemption.Preempted):
        patch.setattr(Schedule, "chunk", lambda self, first, _: usual(self, first, 7))
        fitted(
            memory, dataclasses.replace(saving, advance=lambda _: preemption.stop_requested.set())
        )
    preemption.stop_requested.clear()
    shares = []
    np.testing.assert_equal(
        fitted(memory, dataclasses.replace(saving, advance=shares.append))[:2], whole
    )
    assert 0 < shares[0] < 0.1


@slow
def test_folds_of_different_lengths_train_at_once():
    cohort = study(range(20), classes=["well", "unipolar"])
    settings = {"channels": CHANNELS, "window_seconds": 2, "folds": 3}
    with as_an_accelerator(None):
        usual = mdd_jax.evaluate(cohort, METHOD, **settings)
    with as_an_accelerator(AMPLE), counted() as counts:
        together = mdd_jax.evaluate(cohort, METHOD, **settings)
    steps = [[fold["steps"] for fold in results["folds"]] for results in (usual, together)]
    assert counts["widest"] == 3 and steps[0] == steps[1] and len(set(steps[0])) > 1
    ours, theirs = (results.to_pandas("subjects")["p_unipolar"] for results in (together, usual))
    np.testing.assert_allclose(ours, theirs, atol=2e-5)


@slow
def test_folds_at_once_round_alike_in_whichever_order_their_threads_arrive(monkeypatch):
    cohort = study(range(20), classes=["well", "unipolar"])
    settings, usual = {"channels": CHANNELS, "window_seconds": 2, "folds": 3}, Resident._together
    with as_an_accelerator(AMPLE):
        first = mdd_jax.evaluate(cohort, METHOD, **settings)
        monkeypatch.setattr(Resident, "_together", lambda self, c: usual(self, c[::-1])[::-1])
        second = mdd_jax.evaluate(cohort, METHOD, **settings)
    assert first["subjects"] == second["subjects"]


def test_a_joint_calls_waits_for_its_members_and_shares_an_error():
    joint_calls, batches = JointCalls(), []

    def doubled(numbers):
        batches.append(sorted(numbers))
        return [2 * n for n in numbers]

    with concurrent.futures.ThreadPoolExecutor() as pool, joint_calls.member():
        with joint_calls.member():
            other = pool.submit(joint_calls.call, doubled, 1)
            assert (joint_calls.call(doubled, 2), other.result()) == (4, 2)
            other = pool.submit(joint_calls.call, doubled, None)
            with pytest.raises(TypeError):
                joint_calls.call(doubled, 3)
            assert isinstance(other.exception(), TypeError)
            left_alone = pool.submit(joint_calls.call, doubled, 5)
        assert left_alone.result(timeout=60) == 10
    assert batches == [[1, 2], [5]]
