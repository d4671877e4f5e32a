import contextlib
import gc
import os
from pathlib import Path

import jax
import mne
import numpy as np
import pytest
import threadpoolctl

from benchmarks.rehearsal import as_a_gpu
from mdd_jax.runtime import allocator, devices
from tests import quick

TESTS = Path(__file__).parent
REHEARSING = bool(os.environ.get("MDD_JAX_REHEARSE"))
SAME_BITS = {"xla_gpu_deterministic_ops": True, "xla_gpu_autotune_level": 0}

# Or the first worker would take most of a card from the others, and from the jobs that they start.
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
allocator.reuse_memory()
jax.config.update("jax_numpy_rank_promotion", "raise")
mne.set_log_level("error")
# BLAS threads that spin while other tests hold the cores are ten times slower than one.
# That would hide a fault in our own limits, so test_cores.py checks them in a clean process.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpoolctl.threadpool_limits(1)


def pytest_configure(config):
    if REHEARSING:
        rehearsal = contextlib.ExitStack()
        rehearsal.enter_context(as_a_gpu())
        config.add_cleanup(rehearsal.close)


def pytest_report_header():
    device = devices.named(devices.described()) + ", rehearsing a GPU's code" * REHEARSING
    return [f"JAX {jax.__version__} on {device}", *filter(None, [devices.fallback_warning()])]


def pytest_collection_modifyitems(items):
    level, on_a_cpu = os.environ.get("MDD_JAX_EXHAUSTIVE"), jax.default_backend() == "cpu"
    for item in items:
        if (marker := item.get_closest_marker("cpu_only")) and not on_a_cpu:
            item.add_marker(pytest.mark.skip(reason=f"only on a CPU: {marker.args[0]}"))
        if item.get_closest_marker("needs_accelerator") and on_a_cpu:
            item.add_marker(pytest.mark.skip(reason="needs a GPU or TPU, or MDD_JAX_REHEARSE=1"))
        if item.get_closest_marker("repeat") and level != "all":
            item.add_marker(pytest.mark.skip(reason="set MDD_JAX_EXHAUSTIVE=all"))
        elif item.get_closest_marker("slow") and not level:
            item.add_marker(pytest.mark.skip(reason="set MDD_JAX_EXHAUSTIVE=1"))


def pytest_collection_finish():
    """What is imported by now stays, and the collector would walk it again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def is_as_shipped(item):
    return "husm" in item.fixturenames or item.get_closest_marker("as_shipped")


@pytest.fixture(autouse=True)
def _compiler(request, monkeypatch):
    if jax.devices()[0].platform == "cpu" and not is_as_shipped(request.node):
        quick.compile_with(monkeypatch, quick.options())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A GPU trains in TF32 and adds in any order, where our tests compare two trainings closely.

    So they and their fixtures get full precision and the same bits each time. The kernels' tests
    stay as users run them.
    """
    is_the_librarys = TESTS in item.path.parents and TESTS / "kernels" not in item.path.parents
    if jax.default_backend() == "cpu" or not is_the_librarys or is_as_shipped(item):
        return (yield)
    with pytest.MonkeyPatch.context() as patch, jax.default_matmul_precision("highest"):
        quick.compile_with(patch, SAME_BITS)
        return (yield)


def recordings_of(name):
    if not (folder := os.environ.get(f"MDD_JAX_{name}")):
        pytest.skip(f"set MDD_JAX_{name} to a folder of the {name} recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def husm():
    return recordings_of("HUSM")


@pytest.fixture(scope="session")
def ahepa():
    return recordings_of("AHEPA")


@pytest.fixture(scope="session")
def real_signals(husm):
    """Reads every `step`-th recording as float32 microvolts."""

    def read(step=1):
        for path in sorted(husm.glob("*.edf"))[::step]:
            yield (mne.io.read_raw_edf(path).get_data()[:19] * 1e6).astype(np.float32)

    return read


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def said(monkeypatch):
    """The warnings in our log. Importing the emd package disables every logger, and so caplog."""
    from mdd_jax.runtime.progress import log

    said = []
    monkeypatch.setattr(log, "warning", lambda text, *values: said.append(text % values))
    return said


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command line in this process, which is much faster than starting one."""
    from experiments import cli
    from experiments.cli import cluster
    from experiments.cli.flags import FLAGS
    from mdd_jax.runtime.shard import ALONE

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cluster, "start", lambda: ALONE)

    def run(*flags):
        FLAGS.unparse_flags()
        cli.run(["run.py", *map(str, flags)])
        return capsys.readouterr().out

    return run


@pytest.fixture(scope="session")
def husm_closed(husm):
    import mdd_jax

    return mdd_jax.load_cohort(husm, condition="EC")


@pytest.fixture
def undrawn(monkeypatch):
    """Skips the drawing of figures, which is most of a small job, where other tests cover it."""
    from mdd_jax.reports import page, rendering

    monkeypatch.setattr(page, "render", lambda *_: rendering.Rendered(b"", b"", set()))
