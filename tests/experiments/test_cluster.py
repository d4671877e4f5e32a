"""Real processes: virtual devices, two hosts on loopback, job arrays and signals."""

import json
import signal
import time

import numpy as np
import pytest

from mdd_jax.runtime.files import parse_npz
from tests.experiments.processes import agree, hosts, job_on, start
from tests.support import finish, slow, write_cohort

FOUR_DEVICES = {"JAX_NUM_CPU_DEVICES": "4"}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return job_on(write_cohort(tmp_path_factory.mktemp("cohort"), 6, 25))


@pytest.fixture(scope="module")
def reference(job, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    finish(start(*job, f"--workdir={folder}"))
    return folder


def wait_for(folder, pattern, process):
    deadline = time.monotonic() + 300
    while not any(folder.glob(pattern)):
        assert process.poll() is None and time.monotonic() < deadline, finish(process)
        time.sleep(0.002)


@slow
def test_four_devices_share_a_lone_folds_batch_of_six(job, reference, tmp_path):
    finish(start(*job, f"--workdir={tmp_path}", "--first_folds=1", env=FOUR_DEVICES))
    ours, theirs = (
        parse_npz(next(folder.glob("progress/*/fold0.npz")).read_bytes())[1]["p"]
        for folder in (tmp_path, reference)
    )
    assert 0 < np.abs(ours - theirs).max() < 1e-3


@slow
def test_three_folds_take_a_device_each_of_four(job, reference, tmp_path):
    finish(start(*job, f"--workdir={tmp_path}", env=FOUR_DEVICES))
    agree(tmp_path, reference, 0)


@slow
def test_two_devices_take_a_fold_each(job, reference, tmp_path):
    finish(start(*job, f"--workdir={tmp_path}", env={"JAX_NUM_CPU_DEVICES": "2"}))
    agree(tmp_path, reference, 0)


@slow
def test_two_hosts(job, reference, tmp_path):
    def own_cache(index):
        least = {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
        return least | {"JAX_COMPILATION_CACHE_DIR": f"{tmp_path}/compiled{index}"}

    flags = [*job, f"--workdir={tmp_path}", "--checkpoint_seconds=0.5"]
    outputs = [finish(host) for host in hosts(*flags, env=own_cache)]
    assert any(tmp_path.glob("compiled1/*"))
    assert all("Checking 3 recordings" in o and "Features of 3 recordings" in o for o in outputs)
    assert ["Report:" in output for output in outputs] == [True, False]
    agree(tmp_path, reference, 0)


@slow
def test_sigterm_on_the_first_host_lets_both_save(job, tmp_path):
    first, second = hosts(*job, f"--workdir={tmp_path}", "--epochs=100000", "--folds=2")
    for fold, host in enumerate((first, second)):
        wait_for(tmp_path, f"progress/*/fold{fold}.lock", host)
    time.sleep(5)
    first.send_signal(signal.SIGTERM)
    assert all("Stopped by SIGTERM" in finish(host, 143) for host in (first, second))
    assert len(list(tmp_path.glob("progress/*/fold?.checkpoint"))) == 2


@slow
def test_a_lost_host_ends_the_job(job, tmp_path):
    flags = [
        f"--workdir={tmp_path}",
        "--epochs=100000",
        "--checkpoint_seconds=0.5",
        "--heartbeat_seconds=10",
    ]
    first, second = hosts(*job, *flags)
    wait_for(tmp_path, "progress/*/fold1.checkpoint", second)
    second.kill()
    output = first.communicate(timeout=120)[0]
    assert first.returncode != 0
    assert "heartbeat" in output
    assert parse_npz(next(tmp_path.glob("progress/*/fold1.checkpoint")).read_bytes())[0]["step"] > 0


@slow
def test_the_last_task_of_an_array_gathers(job, reference, tmp_path):
    assert "last task" in finish(start(*job, f"--workdir={tmp_path}", "--shard=1/2"))
    assert not (tmp_path / "results.json").exists()
    finish(start(*job, f"--workdir={tmp_path}", "--shard=0/2"))
    agree(tmp_path, reference, 0)


@slow
def test_hosts_and_an_array_agree_on_tuning_shuffles_and_an_explanation(tmp_path):
    job = ["--experiment=band_covariance", f"--data={write_cohort(tmp_path / 'in', 20, 8)}"]
    job += ["--set=channels=F3,Fz,F4", "--folds=2", "--tune=window_seconds=2,4", "--tune_folds=2"]
    job += ["--permutations=2", "--explain"]
    for process in hosts(*job, f"--workdir={tmp_path}/hosts"):
        finish(process)
    for task in (0, 1):
        finish(start(*job, f"--workdir={tmp_path}/array", f"--shard={task}/2"))
    ours, theirs = (
        json.loads((tmp_path / n / "results.json").read_text()) for n in ("hosts", "array")
    )
    channels = ours["explanation"]["channels"]
    assert max(channels, key=channels.get) == "Fz"
    for section in ("subjects", "tuning", "controls", "explanation"):
        assert ours[section] == theirs[section]


@slow
def test_resumes_after_sigkill_and_sigterm(job, reference, tmp_path):
    flags = [*job, f"--workdir={tmp_path}", "--checkpoint_seconds=0"]
    process = start(*flags, "--cores=1")
    wait_for(tmp_path, "progress/*/fold0.checkpoint", process)
    process.kill()
    process.communicate()

    process = start(*flags)
    wait_for(tmp_path, "progress/*/fold1.checkpoint", process)
    process.send_signal(signal.SIGTERM)
    assert "Resuming a fold" in finish(process, 143)

    assert "Resuming a fold" in finish(start(*flags[:-1], "--cores=1"))
    agree(tmp_path, reference, 0)
