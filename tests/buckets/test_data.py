"""Recordings in a bucket are read as on a disk."""

import json
import tempfile

import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.recording import as_raw
from mdd_jax.runtime.buckets.bucket import BucketError
from tests.buckets.copying import upload
from tests.support import eeg, unlabelled, write_bids, write_cohort, write_table


def described(cohort):
    recordings = [(r.file, r.subject, r.label, r.condition) for r in cohort]
    digests = [cohort.surveys[r.file].digest for r in cohort]
    return recordings, digests, cohort.excluded, cohort.notes


def fetched(server):
    """The files of which more than the head was read."""
    return {r.path.rpartition("/")[2] for r in server.requests if r.received > 20_000}


def test_formats_of_several_files(url, tmp_path):
    def raw(seed, seconds=4):
        return as_raw(eeg(seed, seconds), TEN_TWENTY, 256)

    (data := tmp_path / "in/a ü #1").mkdir(parents=True)
    raw(0).export(data / "a.vhdr")
    (data / "a.vhdr").rename(data / "renamed.vhdr")  # and still names a.eeg
    raw(1).export(data / "b.set")
    raw(2, 120).save(data / "c_raw.fif", split_size="2MB")
    raw(3).export(data / "d.bdf")
    (data / "notes.txt").write_text("no recording")
    on_disk = unlabelled(tmp_path / "in")
    assert len(on_disk.recordings) == 4
    assert described(unlabelled(upload(tmp_path / "in", url))) == described(on_disk)


def test_bids_with_inherited_sidecars(url, tmp_path, server, monkeypatch):
    stem = write_bids(root := tmp_path / "in", {"01": "MDD", "02": "HC"})
    write_bids(root, {"01": "MDD", "02": "HC"}, task="oddball")
    (root / "task-rest_eeg.json").write_text(json.dumps({"PowerLineFrequency": 60}))
    events = ("onset", "duration", "trial_type"), (0, 6, "eyes open"), (6, 6, "eyes closed")
    write_table(root / f"{stem}_events.tsv", *events)
    on_disk = mdd_jax.load_cohort(root, task="rest")
    upload(root, url)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    cohort = mdd_jax.load_cohort(url, task="rest")
    assert described(cohort) == described(on_disk) and len(cohort.recordings) == 3
    assert cohort.mains == on_disk.mains == (60,)
    assert fetched(server) == {f"sub-0{n}_task-rest_eeg.edf" for n in (1, 2)}
    assert not list(scratch.iterdir())


def test_a_manifest_fetches_only_what_it_names(url, tmp_path, server):
    write_cohort(tmp_path / "in/eeg", 4, 4)
    rows = [("H S1 EC.edf", "a", "HC"), ("MDD S1 EC.edf", "b", "MDD")]
    header = "file", "subject", "label"
    write_table(tmp_path / "in/lists/m.tsv", header, *((f"../eeg/{f}", *r) for f, *r in rows))
    local = write_table(tmp_path / "m.tsv", header, *((f"{url}/eeg/{f}", *r) for f, *r in rows))
    upload(tmp_path / "in", url)
    digests = described(mdd_jax.load_cohort(tmp_path / "in/lists/m.tsv"))[1]
    for manifest in (f"{url}/lists/m.tsv", local):
        assert described(mdd_jax.load_cohort(manifest))[1] == digests
    assert fetched(server) == {file for file, *_ in rows}


def test_a_servers_fault_is_no_unusable_file(url, tmp_path, server):
    upload(write_cohort(tmp_path, 4, 4), url)
    server.fault = lambda method, path: 403 if path.endswith("H S2 EC.edf") else None
    with pytest.raises(BucketError, match="refused to read"):
        mdd_jax.load_cohort(url, skip_unusable=True)


def test_an_empty_prefix_is_refused(url):
    with pytest.raises(InputError, match=url):
        mdd_jax.load_cohort(url)
