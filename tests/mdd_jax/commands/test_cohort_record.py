import csv
import json
import shutil

import edfio
import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import ROOT, eeg, recording, slow, write_cohort, write_edf, write_table

pytestmark = pytest.mark.usefixtures("undrawn")
METHOD = ("--experiment=band_covariance", "--budget=smoke")
FLAGS = (
    "--label_column=BDI --mdd_from=14 --control_to=7 --ec_events=zu --eo_events=auf --scale=0.001 "
    "--rename=left=Fp1 --interpolate --skip_unusable --recorded_reference=FCz"
)


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def save(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, rows[0], **dialect)
        writer.writeheader()
        writer.writerows(rows)


@pytest.fixture
def lab(tmp_path):
    """Needs every flag above, and has a copy, a damaged file and someone between the cut-offs."""
    marks = [edfio.EdfAnnotation(*mark) for mark in ((1, None, "zu"), (14, None, "auf"))]
    people = ["007", "=1+1", "é", "d", "copy", "between", "damaged"]
    for index in range(7):
        data = eeg(0 if index == 4 else index)
        data[2] *= index != 1
        write_edf(
            tmp_path / f"lab/eeg/{index}.edf",
            data,
            ["left", *TEN_TWENTY[1:]],
            unit="mV",
            annotations=marks,
        )
    (tmp_path / "lab/eeg/6.edf").write_bytes(b"damaged")
    rows = zip(range(7), people, [2, 30, 3, 20, 2, 10, 2], strict=True)
    table = [(f"eeg/{index}.edf", name, score, "pre", 30.5) for index, name, score in rows]
    return write_table(tmp_path / "lab/m.tsv", ("file", "subject", "BDI", "session", "age"), *table)


@pytest.mark.parametrize("flags", ["", FLAGS], ids=["alone", "with the same flags"])
def test_passed_back_it_gives_the_same_result(flags, lab, run, tmp_path):
    run(*METHOD, "--data=lab/m.tsv", *FLAGS.split(), "--workdir=a", "--condition=both")
    rows = {row["file"]: row for row in rows_of(tmp_path / "a/cohort.csv")}
    expected = {
        "subject": "'=1+1",
        "session": "pre",
        "label": "MDD",
        "label_from": "m.tsv, line 3",
        "condition_from": "its events",
        "seconds_used": "13.0",
        "seconds_left_out": "7.0",
        "reference_from": "flag",
        "interpolated": "C3",
    }
    assert expected.items() <= rows["eeg/1.edf [EC]"].items()
    assert [rows[f"eeg/{name}"]["use"] for name in ("4.edf [EC]", "5.edf", "6.edf")] == [
        "copy",
        "no",
        "no",
    ]

    save(tmp_path / "moved.csv", list(rows.values()), delimiter=";")
    run(*METHOD, "--data=moved.csv", *flags.split(), "--workdir=b", "--condition=both")
    first, second = (json.loads((tmp_path / f"{w}/results.json").read_text()) for w in "ab")
    assert all(first[key] == second[key] for key in ("subjects", "metrics", "audit", "controls"))
    assert sorted(map(str, first["excluded"])) == sorted(map(str, second["excluded"]))


def test_corrections_count_and_are_never_overwritten(run, tmp_path):
    write_cohort(tmp_path / "lab")
    run(*METHOD, "--data=lab", "--workdir=w")
    rows = rows_of(path := tmp_path / "w/cohort.csv")
    rows[0] |= {"label": "MDD", "reference": "linked ears"}
    rows[-1]["use"] = "no"
    save(path, rows)
    edited = path.read_bytes()
    cohort = mdd_jax.load_cohort(path)
    assert list(cohort.labels.values()) == [1, 0, 0, 1, 1]
    assert str(cohort.surveys["H S1 EC.edf"].reference) == "linked ears"
    for data in ("lab", path):
        run(*METHOD, f"--data={data}", "--workdir=w", "--overwrite")
        assert path.read_bytes() == edited
    assert rows_of(tmp_path / "w/cohort-as-read.csv")[0]["label"] == "MDD"


def test_every_job_writes_it(run, tmp_path):
    write_cohort(tmp_path / "lab")
    jobs = {
        "t": [*METHOD, "--mode=train"],
        "p": ["--mode=predict", "--model=t/model"],
        "f": [*METHOD, "--mode=features"],
        "a": ["--experiment=audit"],
        "c": [*METHOD, "--experiment=compare", "--methods=band_covariance"],
    }
    for name, flags in jobs.items():
        run(*flags, "--data=lab", f"--workdir={name}")
        (path,) = (tmp_path / name).rglob("cohort.csv")
        assert mdd_jax.load_cohort(path).digest == mdd_jax.load_cohort("lab").digest


@slow
def test_the_simulated_cohort_comes_back_too(run, tmp_path):
    run("--experiment=audit", "--workdir=w")
    cohort = mdd_jax.load_cohort("w/cohort.csv")
    assert (
        cohort.simulated
        and cohort.digest == mdd_jax.load_cohort("simulated", condition="EC").digest
    )


def test_arrays_cannot_come_back(tmp_path):
    cohort = mdd_jax.load_cohort([recording(eeg(i, 4), f"s{i}", i % 2) for i in range(4)])
    mdd_jax.examine(cohort, workdir=tmp_path)
    with pytest.raises(InputError, match="held in memory"):
        mdd_jax.load_cohort(tmp_path / "cohort.csv")


def test_format_1_stays_readable(tmp_path):
    write_cohort(tmp_path / "lab", 2)
    shutil.copy(ROOT / "tests/stored/cohort-1.csv", tmp_path)
    cohort = mdd_jax.load_cohort(tmp_path / "cohort-1.csv")
    assert [(r.subject, r.label, r.condition) for r in cohort.recordings] == [
        ("H S1", 0, "EC"),
        ("MDD S1", 1, "EC"),
    ]
    np.testing.assert_allclose([s.amplitude for s in cohort.surveys.values()], 26, rtol=0.1)
