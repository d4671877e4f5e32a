"""--classes, --regress and --covariates, from each kind of source."""

import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError
from tests.mdd_jax.studies import CHANNELS, GROUPS, row, signal, study
from tests.support import recording, write_bids, write_edf, write_table


@pytest.fixture
def manifest(tmp_path):
    rows = [(f"{GROUPS[i % 3]}/{i}.edf", f"p{i}", *row(i).values(), i % 2) for i in range(6)]
    for index, (name, *_) in enumerate(rows):
        write_edf(tmp_path / "lab" / name, signal(index), CHANNELS)
    return write_table(tmp_path / "lab/list.tsv", ("file", "subject", *row(0), "unit"), *rows)


def load(data, **flags):
    return mdd_jax.load_cohort(data, channels=CHANNELS, **flags)


def test_classes_keep_their_order_and_everyone_else_is_excluded(manifest):
    cohort = load(manifest, classes="bipolar,Well")
    assert cohort.labels == {"p2": 0, "p5": 0, "p0": 1, "p3": 1}
    assert all("not in --classes" in entry["reason"] for entry in cohort.excluded)
    assert "2 Well and 2 bipolar subjects" in cohort.notes[-1]
    by_folder = load(manifest.parent, classes=GROUPS)
    assert sorted(by_folder.labels.values()) == [0, 0, 1, 1, 2, 2]


def test_a_number_needs_no_label_and_classes_then_choose_the_people(manifest):
    assert load(manifest, regress="Score").labels == {f"p{i}": row(i)["score"] for i in range(6)}
    some = load(manifest, regress="score", classes=["bipolar"])
    assert {(r.subject, r.group) for r in some.recordings} == {("p2", "bipolar"), ("p5", "bipolar")}


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({"classes": "well,manic"}, "names manic, but the column label holds well, unipolar"),
        ({"classes": "well"}, "two or more"),
        ({"classes": GROUPS, "mdd_values": "well"}, "--classes, or the flags for MDD"),
        ({"regress": "bdi"}, "Choose from file, subject, label, score"),
        ({"regress": "drug"}, "as drug; correct it"),
        ({"regress": "score", "covariates": "score"}, "which is the outcome"),
        ({"classes": GROUPS, "covariates": "height"}, "--covariates names height"),
    ],
)
def test_mistakes(manifest, flags, said):
    with pytest.raises(InputError, match=said):
        load(manifest, **flags)


def test_a_code_for_no_answer_is_not_a_number():
    for flags in ({"regress": "bdi"}, {"regress": "score", "covariates": "bdi"}):
        with pytest.raises(InputError, match="'99'"):
            study(range(4), change=lambda i: {"bdi": (3, 20, 99, 40)[i]}, **flags)
    cohort = study(range(4), change=lambda i: {"score": "n/a"} if i == 2 else {}, regress="score")
    assert cohort.excluded == ({"file": "p02 EC", "reason": "it has no score"},)


def test_a_label_in_memory_that_is_no_diagnosis_needs_classes():
    people = [recording(signal(i), f"p{i}", name, channels=CHANNELS) for i, name in enumerate("ab")]
    assert load(people, classes="b,a").labels == {"p0": 1, "p1": 0}
    with pytest.raises(InputError, match=r"unknown label 'a'.*--classes"):
        load(people)


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("flags", [{"classes": GROUPS[1:]}, {"regress": "score"}])
def test_cohort_csv_brings_its_outcome_and_covariates_back(manifest, flags, tmp_path):
    flags = flags | {"covariates": ["drug", "unit"]}
    cohort = load(manifest, **flags)
    mdd_jax.examine(cohort, workdir=tmp_path / "w")
    for again in (load(tmp_path / "w/cohort.csv", **own) for own in ({}, flags)):
        assert again.digest == cohort.digest and again.outcome == cohort.outcome
        assert [r.group for r in again.recordings] == [r.group for r in cohort.recordings]
        np.testing.assert_array_equal(*(c.covariates.matrix(c.recordings) for c in (again, cohort)))


def test_bids_columns_come_from_any_table(tmp_path):
    write_bids(tmp_path, {"01": "A", "02": "C"})
    for name, first in (("bdi", 5), ("stai", 50)):
        rows = (("sub-01", first, first + 1), ("sub-02", first + 2, first + 3))
        write_table(
            tmp_path / f"phenotype/{name}.tsv", ("participant_id", "total", f"{name}_1"), *rows
        )
    cohort = mdd_jax.load_cohort(tmp_path, regress="phenotype/stai.tsv:total", covariates="bdi_1")
    assert [(r.label, r.group) for r in cohort.recordings] == [(50, "A"), (52, "C")]
    assert cohort.covariates.matrix(cohort.recordings).tolist() == [[6], [8]]
    with pytest.raises(InputError, match=r"phenotype/bdi\.tsv:total or"):
        mdd_jax.load_cohort(tmp_path, regress="total")
