"""What a job spares its host: second readings, idle cores and repeated compilations."""

import collections
import contextlib
import ctypes
import threading
from unittest import mock

import jax
import numpy as np
import pytest

import mdd_jax
from mdd_jax.commands import evaluate, train
from mdd_jax.data import reading
from mdd_jax.data.checks import recording_info as info
from mdd_jax.features.blocks import in_blocks
from mdd_jax.runtime import allocator
from mdd_jax.runtime.cores import allowed
from mdd_jax.runtime.devices import as_an_accelerator
from tests.mdd_jax.studies import CHANNELS, Power, study
from tests.support import ROOT, finish, slow, start, write_cohort


def test_a_job_reads_each_file_once(run, tmp_path, monkeypatch):
    read, counts = reading.read_whole, collections.Counter()

    def counted(recording, *rest):
        counts[recording.file] += 1
        return read(recording, *rest)

    for module in (reading, info):
        monkeypatch.setattr(module, "read_whole", counted)
    run(
        "--experiment=band_covariance",
        "--mode=features",
        f"--data={write_cohort(tmp_path / 'in', 2)}",
    )
    assert list(counts.values()) == [1, 1]


@pytest.mark.parametrize("flag", ["--experimnet=x", "--experiment=pdc_cn3d", "--budget=long"])
def test_a_mistyped_flag_waits_for_no_library(flag):
    said = finish(start(flag, env={"PYTHONPROFILEIMPORTTIME": "1"}), 2)
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "absl.flags" in imported and not imported & {"jax", "mne", "scipy", "sklearn"}


@pytest.mark.skipif(allowed() < 2, reason="needs two cores")
def test_classical_folds_share_the_cores_beside_an_accelerator(monkeypatch):
    both, fit = threading.Barrier(2, timeout=60), Power.fit
    monkeypatch.setattr(Power, "fit", lambda self, task: (MEETINGS[0].wait(), fit(self, task))[1])
    MEETINGS[:] = [both]
    with as_an_accelerator(2**30):
        results = mdd_jax.evaluate(study(classes=["well", "unipolar"]), Power, folds=2)
    assert len(results["folds"]) == 2 and not both.broken


MEETINGS = []


@contextlib.contextmanager
def compilations():
    names = []

    def listen(event, _, **about):
        names.extend([about.get("fun_name")] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    jax.monitoring.unregister_event_duration_listener(listen)


# Each has its own batch size, so that neither finds the other's step compiled.
@pytest.mark.parametrize(
    ("job", "module", "fitting", "own"),
    [
        ("evaluate", evaluate, "run_fits", {"folds": 3, "batch_size": 5}),
        ("fit", train, "_fitted", {"batch_size": 7}),
    ],
    ids=["evaluate", "fit"],
)
def test_an_accelerator_compiles_nothing_once_the_features_are_made(
    job, module, fitting, own, monkeypatch
):
    fit, late = getattr(module, fitting), []

    def watched(*arguments):
        with compilations() as names:
            results = fit(*arguments)
        late.extend(names)
        return results

    monkeypatch.setattr(module, fitting, watched)
    cohort = study(classes=["well", "unipolar"])
    settings = {"channels": CHANNELS, "window_seconds": 2, "epochs": 1} | own
    with as_an_accelerator(2**30), compilations() as every:
        getattr(mdd_jax, job)(cohort, "transfer_entropy_cnn", **settings)
    assert every.count("jit(_round)") == 1
    # Only the gathering of batches depends on the number of windows.
    assert late == ["jit(_upcoming)"]


ALL_AT_ONCE = """
import threading
import mdd_jax
from mdd_jax.fitting import precompile
from mdd_jax.runtime.devices import as_an_accelerator, local_mesh

together, seen = threading.Barrier(3, timeout=60), []

def train(*_):
    together.wait()
    seen.append([device.id for device in local_mesh().devices])

precompile.trainer.train = train
method = mdd_jax.METHODS["transfer_entropy_cnn"].create()
with as_an_accelerator(2**30), precompile.precompiling_training(method, 600, 3):
    pass
print(sorted(seen))
"""


@slow
def test_the_devices_that_get_a_fold_compile_at_once():
    four = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    said = finish(start(program=("-c", ALL_AT_ONCE), cwd=ROOT, env=four))
    assert said.endswith("[[0], [1], [2]]\n")


@pytest.mark.as_shipped
def test_a_users_features_multiply_at_full_precision():
    traced = []

    def features(x):
        traced.append(str(jax.make_jaxpr(lambda x: x @ x)(x)))
        return x

    in_blocks(features, 1)(np.ones((1, 2, 2), np.float32))
    assert "Precision.HIGHEST" in traced[0]


@pytest.mark.parametrize(("platforms", "tuned"), [("", False), ("tpu", False), ("cpu", True)])
def test_an_accelerators_host_keeps_its_allocator(platforms, tuned, tmp_path, monkeypatch):
    (tmp_path / "libtpu.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("JAX_PLATFORMS", platforms)
    monkeypatch.setattr(allocator.platform, "libc_ver", lambda: ("glibc", "2"))
    monkeypatch.setattr(ctypes, "CDLL", library := mock.Mock())
    allocator.reuse_memory()
    assert library().mallopt.called == tuned
