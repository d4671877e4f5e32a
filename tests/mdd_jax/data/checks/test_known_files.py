"""A file is checked once, and again after any change to what its check read."""

import json
import os

import mne
import pytest

import mdd_jax
from mdd_jax.data import validation as screening
from mdd_jax.data.checks import known_files
from tests.mdd_jax.studies import Power
from tests.support import eeg, write_edf


@pytest.fixture
def checked(tmp_path, monkeypatch):
    """Runs a job on a BIDS folder, and gives the files that it read."""
    monkeypatch.setattr(known_files, "_SETTLED_SECONDS", -1)
    root, read, usual = tmp_path / "bids", [], screening.inspect_file
    for n in range(2):
        (folder := root / f"sub-{n}/eeg").mkdir(parents=True)
        file = write_edf(folder / f"sub-{n}_task-rest_eeg.edf", eeg(n, 8))
    mne.export.export_raw(file.with_suffix(".vhdr"), mne.io.read_raw(file), verbose="error")
    file.unlink()
    (root / "dataset_description.json").write_text("{}")
    (root / "participants.tsv").write_text("participant_id\tgroup\nsub-0\tHC\nsub-1\tMDD\n")
    monkeypatch.setattr(
        screening, "inspect_file", lambda r, **k: read.append(r.subject) or usual(r, **k)
    )

    def run(**flags):
        read.clear()
        mdd_jax.extract(root, Power, workdir=tmp_path / "w", **{"overwrite": True} | flags)
        return sorted(subject[-1] for subject in read)

    assert run() == ["0", "1"]
    run.root = root
    return run


def test_an_unchanged_file_is_not_read_and_gives_the_same_table(checked, tmp_path):
    table = (tmp_path / "w/cohort.csv").read_bytes()
    assert checked() == [] and (tmp_path / "w/cohort.csv").read_bytes() == table
    assert checked(fresh=True) == checked(channels=["Fz", "Cz", "O1"]) == ["0", "1"]


@pytest.mark.parametrize(("pattern", "person"), [("*.edf", "0"), ("*.eeg", "1"), ("*.vmrk", "1")])
def test_an_edit_that_keeps_the_size_and_date_is_seen(pattern, person, checked):
    before = (file := next(checked.root.rglob(pattern))).stat()
    file.write_bytes(file.read_bytes())
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert checked() == [person]


def test_an_inherited_sidecar_is_seen(checked):
    (checked.root / "task-rest_eeg.json").write_text(json.dumps({"PowerLineFrequency": 60}))
    assert checked() == ["0", "1"]


def test_a_damaged_entry_or_a_file_just_written_is_read_again(checked, tmp_path, monkeypatch):
    for entry in (tmp_path / "w/cache/.checked").iterdir():
        entry.write_bytes(entry.read_bytes()[:-99])
    assert checked() == ["0", "1"]
    monkeypatch.setattr(known_files, "_SETTLED_SECONDS", 600)
    assert checked() == ["0", "1"]


@pytest.mark.usefixtures("undrawn")
def test_a_finished_run_stays_finished(tmp_path, monkeypatch):
    monkeypatch.setattr(known_files, "_SETTLED_SECONDS", -1)
    (tmp_path / "lab").mkdir()
    for n in range(4):
        write_edf(tmp_path / f"lab/{('H', 'MDD')[n % 2]} S{n} EC.edf", eeg(n, 8))
    given = {"folds": 2, "workdir": tmp_path / "w"}
    first = mdd_jax.evaluate(tmp_path / "lab", Power, **given)
    monkeypatch.setattr(screening, "inspect_file", lambda *_, **__: 1 / 0)
    monkeypatch.delattr(mdd_jax.commands.evaluate, "cached_fits")
    assert mdd_jax.evaluate(tmp_path / "lab", Power, **given) == first
