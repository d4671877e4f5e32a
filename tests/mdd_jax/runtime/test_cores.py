import signal
import threading
import time
import warnings

import jax
import jax.numpy as jnp
import joblib
import numpy as np
import pytest
from flax import nnx

import mdd_jax
from mdd_jax.methods import threading_rules
from mdd_jax.runtime import cores
from tests.support import ROOT, eeg, finish, recording, slow, start


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)


class Census:
    """Work that notes how many others hold a core."""

    def __init__(self):
        self.busy, self.most = set(), 0

    def __call__(self, item):
        self.busy.add(item)
        time.sleep(0.02)
        self.most = max(self.most, len(self.busy))
        self.busy.remove(item)
        return item


@pytest.mark.parametrize(
    ("limit", "memory", "most"), [(None, 0, 2), (1, 0, 1), (9, 0, 2), (None, 2**31, 1)]
)
def test_work_keeps_its_order_within_the_cores_and_the_memory(limit, memory, most):
    census = Census()
    with cores.limited(limit):
        assert cores.parallel_map(census, range(9), memory=lambda _: memory) == list(range(9))
    assert census.most == most


def test_nested_work_shares_the_same_cores():
    census = Census()
    found = cores.parallel_map(
        lambda a: cores.parallel_map(census, [(a, b) for b in range(3)]), range(3)
    )
    assert found == [[(a, b) for b in range(3)] for a in range(3)]
    assert census.most == 2


def test_five_items_on_two_cores_run_as_two_and_then_three():
    rounds = threading.Barrier(2, timeout=30), threading.Barrier(3, timeout=30)
    places = cores.parallel_map(lambda item: rounds[item > 1].wait(), range(5), last_together=True)
    assert sorted(places) == [0, 0, 1, 1, 2]


def test_a_failure_stops_the_rest_and_is_raised():
    started = []

    def work(item):
        started.append(item)
        while item == 0:
            cores.stop_if_abandoned()
        raise mdd_jax.InputError("mine")

    with pytest.raises(mdd_jax.InputError, match="mine"):
        cores.parallel_map(work, range(9))
    assert set(started) <= {0, 1}


def test_workers_have_the_callers_jax_settings_and_leave_its_filters():
    def work(_):
        warnings.simplefilter("ignore")
        return jax.config.jax_default_matmul_precision

    filters = list(warnings.filters)
    with jax.default_matmul_precision("highest"):
        assert cores.parallel_map(work, range(2)) == ["highest"] * 2
    assert warnings.filters == filters


def test_thread_limits_reach_the_workers_of_a_clean_process():
    script = """
import joblib, sklearn.ensemble, threadpoolctl
from mdd_jax.runtime import cores
joblib.cpu_count = lambda: 2
def threads(_=None):
    return {(one["user_api"], one["num_threads"]) for one in threadpoolctl.threadpool_info()}
before = threads()
assert ("openmp", 2) in before, before
assert cores.parallel_map(threads, range(2)) == [{("blas", 1), ("openmp", 1)}] * 2
assert threads() == before
"""
    many = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    finish(start(program=("-c", script), env=many, cwd=ROOT))


def test_no_worker_outlives_ctrl_c():
    running, both = set(), threading.Barrier(2)

    def work(item):
        running.add(item)
        if item < 2 and both.wait():
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.6)
        running.remove(item)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cores.parallel_map(work, range(9))
    finally:
        signal.signal(signal.SIGINT, usual)
    assert not running


def test_cores_must_be_a_count():
    with pytest.raises(mdd_jax.InputError, match="cores must be"):
        mdd_jax.load_cohort("simulated", cores=0)


class Drawing(mdd_jax.Method):
    def features(self, windows):
        return windows.std(-1)

    def fit(self, task):
        np.random.seed(task.seed)  # noqa: NPY002
        time.sleep(0.05)
        return {"p": np.random.random(1)}  # noqa: NPY002

    def predict(self, weights, x):
        return np.repeat(weights["p"], len(x))


@slow
@pytest.mark.parametrize("method", ["region_features", "transfer_entropy_cnn", Drawing])
def test_results_do_not_depend_on_the_cores(method):
    people = [recording(eeg(i, 31), f"s{i}", i % 2, condition="EC") for i in range(8)]

    def calls(count):
        cohort = mdd_jax.load_cohort(people, cores=count)
        return mdd_jax.evaluate(cohort, method, budget="smoke", folds=3, cores=count)["subjects"]

    assert calls(1) == calls(2)


@pytest.mark.parametrize("factorises", [False, True])
def test_a_users_network_runs_alone_only_if_it_could_deadlock(factorises):
    class Net(nnx.Module):
        def __call__(self, x):
            return (jnp.linalg.eigvalsh(x) if factorises else x[:, 0]).sum(1)

    class Own(mdd_jax.NetworkMethod):
        def network(self, rngs):
            return Net()

    assert threading_rules.fits_in_threads(Own(), np.zeros((9, 3, 3))) is not factorises
