import gc
import os
from pathlib import Path

import jax
import mne
import numpy as np
import pytest
import threadpoolctl

from mdd_jax.runtime import allocator
from tests import quick

allocator.reuse_memory()
jax.config.update("jax_numpy_rank_promotion", "raise")
mne.set_log_level("error")
# BLAS threads that spin while other tests hold the cores are ten times slower than one.
# That would hide a fault in our own limits, so test_cores.py checks them in a clean process.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpoolctl.threadpool_limits(1)


def pytest_collection_modifyitems(items):
    level = os.environ.get("MDD_JAX_EXHAUSTIVE")
    for item in items:
        if item.get_closest_marker("repeat") and level != "all":
            item.add_marker(pytest.mark.skip(reason="set MDD_JAX_EXHAUSTIVE=all"))
        elif item.get_closest_marker("slow") and not level:
            item.add_marker(pytest.mark.skip(reason="set MDD_JAX_EXHAUSTIVE=1"))


def pytest_collection_finish():
    """What is imported by now stays, and the collector would walk it again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _compiler(request, monkeypatch):
    if "husm" not in request.fixturenames and not request.node.get_closest_marker("as_shipped"):
        quick.compile_quickly(monkeypatch)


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
    from mdd_jax.runtime.team import ALONE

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
