"""What tells of a job stays true of the outputs beside it."""

import errno
import shutil
import types
from pathlib import Path

import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.commands import export, job
from mdd_jax.extraction import resources
from tests.support import write_cohort

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def run_in(run, tmp_path):
    write_cohort(tmp_path / "in", 8, 8)
    flags = "--experiment=relative_power --data=in --set=channels=F3,Fz,F4 --workdir=w"
    return lambda *more: run(*flags.split(), *more)


def test_training_spares_the_evaluations_records(run_in):
    run_in("--folds=2", "--seed=7", "--cleaning=reject")
    before = {name: Path("w", name).read_bytes() for name in ("flags.txt", "quality.csv")}
    for _ in range(2):
        run_in("--mode=train", "--held_out_folds=0")
    assert {name: Path("w", name).read_bytes() for name in before} == before
    assert "--mode=train" in Path("w/flags-model.txt").read_text()
    assert not Path("w/quality-model.csv").exists()
    run_in("--folds=2", "--seed=8", "--overwrite")
    assert "--seed=8" in Path("w/flags.txt").read_text() and not Path("w/quality.csv").exists()


def test_a_replacement_that_fails_leaves_the_earlier_flags(run_in, monkeypatch):
    run_in("--mode=features")
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(export, "extract", lambda *_: 1 / 0)
        run_in("--mode=features", "--passband=2,35", "--overwrite")
    assert "passband" not in Path("w/flags.txt").read_text()
    run_in("--mode=features", "--passband=2,35", "--overwrite")
    assert "passband" in Path("w/flags.txt").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        "--passband=2,35 --set=passband=3,40",
        "--passband 2,35 --set passband=3,40",
        "--set=passband=2,35 --passband=3,40",
    ],
)
def test_the_later_of_a_flag_and_its_setting_prevails(flags, run_in):
    first, *_ = flags.partition(" --")
    Path("first.txt").write_text(first.replace(" ", "\n"))
    run_in("--mode=features", "--flagfile=first.txt", *flags.removeprefix(first).split())
    assert "passband=3,40" in (written := Path("w/flags.txt").read_text())
    assert '"passband":[3.0,40.0]' in "".join(Path("w/subjects.json").read_text().split()), written


def test_a_replaced_export_leaves_only_a_table_that_was_edited(run_in):
    def left_by_a_network():
        run_in("--mode=features", "--experiment=eegnet", "--overwrite")
        return sorted(file.name for file in Path("w").glob("subjects*"))

    run_in("--mode=features")
    assert left_by_a_network() == []
    run_in("--mode=features", "--overwrite")
    Path("w/subjects.csv").write_text("mine")
    assert left_by_a_network() == ["subjects.csv", "subjects.json"]


def test_a_finished_run_is_read_on_a_read_only_mount(run_in, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    first = run_in("--folds=2")
    monkeypatch.setattr(job, "record_flags", refuse)
    assert run_in("--folds=2", "--seed=0") == first


def test_too_little_disk_is_refused_unless_the_cache_has_the_features(run_in, monkeypatch):
    run_in("--mode=features")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=100))
    run_in("--mode=features")
    with pytest.raises(InputError, match=r"MB free\. Give another --cache"):
        run_in("--mode=features", "--cache=empty")
    with pytest.raises(InputError, match="The cleaned signals need"):
        run_in("--mode=features", "--cleaning=reject", "--overwrite")
    assert not list(Path("empty").glob("*.npz"))


def test_a_job_past_its_address_space_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "MAPPED", 0)
    monkeypatch.setattr(resources, "spare_addresses", lambda: 1000)
    with pytest.raises(InputError, match="ulimit -v"):
        mdd_jax.extract("simulated", "relative_power")
