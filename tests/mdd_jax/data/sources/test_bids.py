import csv
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import (
    documented,
    eeg,
    signal_in,
    slow,
    write_bids,
    write_edf,
    write_table,
)


def test_tasks_give_the_condition_and_others_are_reported(tmp_path):
    stem = write_bids(tmp_path / "a", {"01": "MDD"}, task="RestEyesClosed")
    write_edf(Path(stem.replace("Closed", "Open") + "_eeg.edf"), eeg(5, 12))
    (only,) = mdd_jax.load_cohort(tmp_path / "a", condition="EC").recordings
    assert "Closed" in only.file
    write_bids(tmp_path / "b", {"01": "MDD"}, task="oddball")
    assert "oddball is taken for rest" in mdd_jax.load_cohort(tmp_path / "b").notes[0]


def test_a_hyphen_in_a_task_is_named_with_a_remedy(tmp_path):
    write_bids(tmp_path, {"01": "MDD"}, task="resting-state")
    with pytest.raises(InputError, match=r"resting-state_eeg\.edf.*--task=resting-state"):
        mdd_jax.load_cohort(tmp_path)
    assert mdd_jax.load_cohort(tmp_path, task="resting-state").labels == {"sub-01": 1}


def test_sidecars_in_any_order_spelling_and_encoding(tmp_path):
    stem = write_bids(tmp_path, {"01": "MDD"}, names=[f"EEG {name}-REF" for name in TEN_TWENTY])
    rows = [(name, "bad" if name == "C3" else "good") for name in sorted(TEN_TWENTY)]
    write_table(Path(f"{stem}_channels.tsv"), ("name", "status"), *rows)
    events = "onset\tduration\ttrial_type\n2\tn/a\tfermés\n5\t0\tdiscontinuity\n"
    Path(f"{stem}_events.tsv").write_bytes(events.encode("latin-1"))
    (tmp_path / "task-rest_eeg.json").write_text('{"EEGReference": "placed on FCz"}')
    with pytest.raises(InputError, match="C3 marked as bad; pass --interpolate"):
        mdd_jax.load_cohort(tmp_path)
    cohort = mdd_jax.load_cohort(tmp_path, interpolate=True)
    assert signal_in(cohort).stretches() == [slice(0, 1280), slice(1281, 3072)]
    assert [info.reference.name for info in cohort.surveys.values()] == ["FCz"]


def test_the_stated_mains_is_the_default_notch(tmp_path):
    stem = write_bids(tmp_path, {"01": "MDD"})
    Path(f"{stem}_eeg.json").write_text('{"PowerLineFrequency": 60}')
    cohort = mdd_jax.load_cohort(tmp_path)

    def notch(method, **settings):
        return mdd_jax.extract(cohort, method, window_seconds=4, **settings).config["mains"]

    assert (notch("region_features"), notch("region_features", mains=50)) == (60, 50)
    assert notch("band_covariance") is None


def test_nothing_vanishes(tmp_path):
    write_bids(tmp_path, {"01": "MDD", "02": "HC", "03": "HC", "04": "HC"})
    shutil.rmtree(tmp_path / "sub-03")
    files = sorted(tmp_path.rglob("*.edf"))
    files[2].write_bytes(b"XDF:")
    files[2].rename(files[2].with_suffix(".xdf"))
    for file in files[1::-1]:
        file.unlink()
        file.symlink_to("../../.git/annex/objects/x.edf")
        if file == files[1]:
            reasons = [f"{e['file']} {e['reason']}" for e in mdd_jax.load_cohort(tmp_path).excluded]
    for reason, expected in zip(
        reasons, ["sub-02.*datalad get", "xdf.*no format", "sub-03.*without a"], strict=True
    ):
        assert re.search(expected, reason)
    with pytest.raises(InputError, match="datalad get"):
        mdd_jax.load_cohort(tmp_path)


@slow
@pytest.mark.skipif(
    "MDD_JAX_DS003478" not in os.environ, reason="set MDD_JAX_DS003478 to its sidecars"
)
@pytest.mark.usefixtures("undrawn")
def test_the_documented_command_on_the_sidecars_of_ds003478(run, tmp_path):
    """Stand-in signals, which carry a 20 Hz tone whenever the real events do not say closed."""
    root = tmp_path / "ds003478"
    shutil.copytree(os.environ["MDD_JAX_DS003478"], root, copy_function=shutil.copyfile)
    for folder in (root, *root.glob("*/eeg")):
        folder.chmod(0o755)
    names, fs = ["FP1", "FZ", "CZ", "O1"], 64

    def rows(path):
        return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))

    for seed, person in enumerate(row["participant_id"] for row in rows(root / "participants.tsv")):
        stem = f"{root}/{person}/eeg/{person}_task-Rest_run-01"
        if not (path := Path(f"{stem}_events.tsv")).exists():
            marks = [(at, "n/a", "STATUS", 1 + (at > 9)) for at in range(1, 14)]
            write_table(path, ("onset", "duration", "trial_type", "value"), *marks)
        marks = [(float(row["onset"]), row["value"]) for row in rows(path)]
        closed = np.array([at for at, value in marks if value in ("1", "3", "5", "11", "13", "15")])
        data = eeg(seed, marks[-1][0] + 2, fs, len(names))
        time = np.arange(data.shape[1]) / fs
        data[0] += (
            200 * np.sin(40 * np.pi * time + 1) * (np.abs(time[:, None] - closed).min(1) > 1.1)
        )
        locations = np.array([(name,) for name in names], [("labels", object)])
        about = {"nbchan": 4, "pnts": len(time), "srate": fs, "trials": 1, "xmin": 0, "event": []}
        scipy.io.savemat(
            f"{stem}_eeg.set",
            about | {"data": Path(f"{stem}_eeg.fdt").name, "chanlocs": locations},
            appendmat=False,
        )
        data.T.astype("<f4").tofile(f"{stem}_eeg.fdt")

    flags = [
        *documented("ds003478"),
        f"--set=channels={','.join(names)}",
        "--workdir=w",
        "--folds=2",
    ]
    run(*flags)
    results = json.loads((tmp_path / "w/results.json").read_text())
    assert np.sum(results["metrics"]["subject"]["confusion"], 1).tolist() == [75, 46]
    assert [item["file"][:7] for item in results["excluded"]] == ["sub-038"]
    windows = {s["subject"]: s["windows"] for s in results["subjects"]}
    assert [windows[f"sub-{n}"] for n in ("001", "025", "052", "061")] == [48] * 4
    for path in tmp_path.glob("w/cache/*.npz"):
        assert np.load(path)["values"][:, -1, 0, 0].max() < 200


def test_events_in_other_columns_and_units(tmp_path):
    stem = write_bids(tmp_path, {"01": "MDD"})
    rows = [
        (1000, 0, "n/a", "closed", 5),
        (5000, 0, "boundary", "n/a", 1),
        (9000, 0, "", "open", 1),
    ]
    write_table(Path(f"{stem}_events.tsv"), ("onset", "duration", "type", "eyes", "rt"), *rows)
    assert "3 events of its events.tsv lie past its end" in str(mdd_jax.load_cohort(tmp_path).notes)
    (tmp_path / "task-rest_events.json").write_text('{"onset": {"Units": "milliseconds"}}')
    cohort = mdd_jax.load_cohort(tmp_path, condition="EC")
    assert signal_in(cohort).stretches() == [slice(256, 1280), slice(1281, 2304)]
    (tmp_path / "task-rest_events.json").write_text('{"onset": {"Units": "frames"}}')
    with pytest.raises(InputError, match="in 'frames'"):
        mdd_jax.load_cohort(tmp_path)


def write_visits(root, visits, suffix="task-rest_eeg.edf", seconds=2):
    root.mkdir(exist_ok=True)
    (root / "dataset_description.json").write_text("{}")
    for seed, (person, visit) in enumerate(visits):
        name = f"sub-{person}/ses-{visit}/eeg/sub-{person}_ses-{visit}_{suffix}"
        write_edf(root / name, eeg(seed, seconds))


def test_scores_in_sessions_and_phenotype_tables(tmp_path):
    write_visits(tmp_path, [(1, "pre"), (1, "post"), (2, "pre"), (2, "post")])
    write_table(
        tmp_path / "sub-1/sub-1_sessions.tsv",
        ("session_id", "BDI"),
        ("ses-pre", 30),
        ("ses-post", 3),
    )
    write_table(tmp_path / "sub-2/sub-2_sessions.tsv", ("session_id", "BDI"), ("ses-pre", 2))

    def found(column, **flags):
        cohort = mdd_jax.load_cohort(
            tmp_path, label_column=column, mdd_from=14, control_to=7, **flags
        )
        return {(r.subject[-1], r.session): r.label for r in cohort.recordings}

    assert found("BDI") == {("1", "pre"): 1, ("1", "post"): 0, ("2", "pre"): 0}
    assert found("BDI", sessions="ses-post") == {("1", "post"): 0}
    write_table(tmp_path / "phenotype/bdi.tsv", ("participant_id", "BDI"), ("sub-2", 40))
    with pytest.raises(InputError, match=r"--label_column=phenotype/bdi\.tsv:BDI"):
        found("BDI")
    assert found("phenotype/bdi.tsv:BDI") == {("2", "pre"): 1, ("2", "post"): 1}
    assert len(found("sessions.tsv:BDI")) == 3


@pytest.mark.usefixtures("undrawn")
def test_the_documented_command_on_tdbrains_layout(run, tmp_path):
    visits = [(1, 1), (1, 2), (2, 1), (3, 1), (4, 1), (5, 1)]
    write_visits(tmp_path / "TDBRAIN", visits, "task-restEC_eeg.edf", 8)
    labels = ["MDD", "nan", "MDD", "HEALTHY", "HEALTHY", "REPLICATION"]
    rows = [(f"sub-{p}", label, v, "51,5") for (p, v), label in zip(visits, labels, strict=True)]
    write_table(
        tmp_path / "TDBRAIN/participants.tsv",
        ("participants_ID", "indication", "sessID", "age"),
        *rows,
    )
    run(*documented("TDBRAIN"), "--workdir=w", "--folds=2")
    results = json.loads((tmp_path / "w/results.json").read_text())
    assert [s["label"] for s in results["subjects"]] == ["MDD", "MDD", "HC", "HC"]
    assert len(results["excluded"]) == 2
