"""Whole jobs whose processes share nothing but a bucket."""

import json
import time

import pytest

import mdd_jax
from benchmarks.s3_server import READER
from mdd_jax import InputError
from mdd_jax.runtime.files import parse_npz
from tests.buckets.copying import download, folder, names, upload
from tests.experiments.processes import agree, hosts, job_on, start
from tests.mdd_jax.studies import CHANNELS
from tests.support import eeg, finish, write_cohort, write_edf

LINEAR = ["--experiment=band_covariance", "--set=channels=F3,Fz,F4"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"), 6, 25)


@pytest.fixture(scope="module")
def reference(_server, data, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("reference")
    finish(start(*job_on(data), f"--workdir={workdir}"))
    return workdir


@pytest.fixture
def job(data, url):
    return [*job_on(upload(data, f"{url}/data")), f"--workdir={url}/run"]


def machine(tmp_path, name):
    (own := tmp_path / name).mkdir()
    return {"HOME": str(own), "TMPDIR": str(own), "XDG_CACHE_HOME": str(own)}


def wait_for(url, ending, process):
    while not any(name.endswith(ending) for name in names(url)):
        assert process.poll() is None, finish(process)
        time.sleep(0.02)


def test_an_array_gives_a_local_runs_results_and_one_report(job, url, reference, server, tmp_path):
    tasks = [start(*job, f"--shard={n}/3", env=machine(tmp_path, f"m{n}")) for n in range(3)]
    said = [finish(task) for task in tasks]
    written = [r.path for r in server.requests if r.method == "PUT"]
    assert sum(path.endswith("/report.html") for path in written) == 1
    assert sum("/cache/" in path and path.endswith(".npz") for path in written) == 6
    agree(copy := download(f"{url}/run", tmp_path / "copy"), reference, 0)
    stored = [path.read_bytes() for path in copy.rglob("*") if path.is_file()]
    assert not any(b"madeup" in content for content in (*stored, *map(str.encode, said)))


def test_two_hosts(job, url, reference, tmp_path):
    assert ["Report:" in finish(host) for host in hosts(*job)] == [True, False]
    agree(download(f"{url}/run", tmp_path), reference, 0)


def test_a_killed_run_resumes_on_a_new_machine_and_on_a_disk(job, url, reference, tmp_path):
    flags = [*job, "--checkpoint_seconds=0", "--cores=1"]
    process = start(*flags, env=machine(tmp_path, "first"))
    wait_for(f"{url}/run", "fold0.checkpoint", process)
    process.kill()
    process.communicate()
    copy = download(f"{url}/run", tmp_path / "copy")
    assert parse_npz(next(copy.glob("progress/*/fold0.checkpoint")).read_bytes())[0]["step"] > 0

    in_the_bucket = start(*job, env=machine(tmp_path, "second"))
    on_a_disk = start(*job, f"--workdir={copy}")
    assert all("Resuming a fold" in finish(process) for process in (in_the_bucket, on_a_disk))
    agree(download(f"{url}/run", tmp_path / "resumed"), reference, 0)
    agree(copy, reference, 0)


def test_a_lost_server_ends_the_job_with_one_message(job, url, server):
    hasty = "from mdd_jax.runtime.buckets import bucket; bucket.PATIENCE_SECONDS = 3"
    process = start(*job, "--epochs=100000", "--checkpoint_seconds=0", before=hasty)
    wait_for(f"{url}/run", ".checkpoint", process)
    server.kill()
    said = finish(process, 1)
    assert said.count("Error:") == 1 and "has not answered" in said and "Traceback" not in said


@pytest.mark.usefixtures("undrawn")
def test_a_disks_run_resumes_in_a_bucket_which_a_reader_opens(
    run, data, url, tmp_path, server, monkeypatch
):
    flags = [*LINEAR, "--folds=3", f"--data={data}"]
    run(*flags, "--workdir=run", "--first_folds=2")
    upload(tmp_path / "run", url)
    server.requests.clear()
    run(*flags, f"--workdir={url}", "--overwrite")
    written = [r.path for r in server.requests if r.method == "PUT" and r.path.endswith(".npz")]
    assert [path.rpartition("/")[2] for path in written] == ["fold2.npz"]
    assert len(json.loads(folder(url).get("results.json"))["folds"]) == 3
    for name, value in READER.items():
        monkeypatch.setenv(name, value)
    assert f"Report: {url}/report.html" in run(f"--flagfile={url}/flags.txt", f"--workdir={url}")


@pytest.mark.usefixtures("undrawn")
def test_training_and_prediction(run, url, tmp_path):
    data = upload(write_cohort(tmp_path / "in", 10, 8), f"{url}/in")
    run(*LINEAR, "--mode=train", f"--data={data}", f"--workdir={url}/t", f"--cache={url}/cache")
    assert len(folder(url).list("cache/*.npz")) == 10
    for index in range(100, 110):
        write_edf(tmp_path / f"healthy/H S{index} EC.edf", eeg(index, 8))
    controls = upload(tmp_path / "healthy", f"{url}/controls")
    flags = [f"--model={url}/t/model", f"--data={url}/t/cohort.csv", f"--controls={controls}"]
    run("--mode=predict", *flags, f"--workdir={url}/p")
    local = download(f"{url}/t/model", tmp_path / "model")
    run("--mode=predict", f"--model={local}", "--data=in", "--controls=healthy", "--workdir=p")
    assert folder(url).get("p/predictions.csv") == (tmp_path / "p/predictions.csv").read_bytes()


def test_python_saves_loads_and_starts_from_a_network(data, url):
    settings = {"budget": "smoke", "channels": CHANNELS, "window_seconds": 2}
    model = mdd_jax.fit(data, "transfer_entropy_cnn", **settings)
    model.save(f"{url}/model")
    with pytest.raises(InputError, match="not empty"):
        model.save(f"{url}/model")
    model.save(f"{url}/model", overwrite=True)
    assert mdd_jax.load_model(f"{url}/model").digest == model.digest
    starts = (model, f"{url}/model")
    tuned = [mdd_jax.fit(data, "transfer_entropy_cnn", start_from=s, **settings) for s in starts]
    assert tuned[0].digest == tuned[1].digest != model.digest
    features = mdd_jax.extract(data, "transfer_entropy_cnn", channels=CHANNELS, window_seconds=2)
    features.save(f"{url}/features.npz")
    assert folder(url).has("features.npz")
