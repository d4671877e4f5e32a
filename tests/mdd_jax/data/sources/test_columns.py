"""A clinical table's cells, read a column at a time."""

import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.covariates import Covariates
from mdd_jax.data.names.columns import read_column
from mdd_jax.data.names.text import number
from tests.mdd_jax.studies import Power
from tests.support import eeg, write_edf, write_table


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    root = tmp_path_factory.mktemp("people")
    for i in range(12):
        write_edf(root / f"{i}.edf", eeg(i, 4))
    return root


@pytest.fixture
def study(files, tmp_path):
    def load(name, cells, **flags):
        rows = [(files / f"{i}.edf", f"p{i}", i % 2, cell) for i, cell in enumerate(cells)]
        table = write_table(tmp_path / "m.tsv", ("file", "subject", "label", name), *rows)
        return mdd_jax.load_cohort(table, **flags)

    return load


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["1,200", "450.5"], [1200, 450.5]),
        (["1,200", "600"], [1200, 600]),
        (["1,200", "450,5"], [1.2, 450.5]),
        (["1.200", "450,5"], [1200, 450.5]),
        (["1,234", "0,987", "2"], [1.234, 0.987, 2]),
        (["1,200", "1,200,000.5"], [1200, 1200000.5]),
        (["1 200,5", "1'300"], [1200.5, 1300]),
        (["20 mg", "7.5mg", "10"], [20, 7.5, 10]),
        (["20 mg", "1 g"], [None, None]),
        (["1e-3", "2024-01-02"], [0.001, None]),
    ],
)
def test_numbers(cells, meant):
    read = read_column("x", cells)
    assert [number(read.get(cell, cell)) for cell in cells] == meant


def test_an_outcome_a_covariate_and_a_score_are_read_alike(study):
    doses = ["1,200 mg", "600 mg", "450.5 mg", "2,400 mg"]
    outcome = study("dose", doses, regress="dose")
    given = study("dose", doses, covariates=["dose"])
    scores = study("dose", doses, label_column="dose", mdd_from=1000, control_to=700)
    assert list(outcome.labels.values()) == [1200, 600, 450.5, 2400]
    assert given.covariates.matrix(given.recordings)[:, 0].tolist() == [1200, 600, 450.5, 2400]
    assert list(scores.labels.values()) == [1, 0, 0, 1]
    assert all("'1,200 mg' is read as 1200" in str(c.notes) for c in (outcome, given, scores))


def test_a_stored_model_keeps_its_categories(study):
    cohort = study("dose", ["5 mg", "10 mg"])
    stored = Covariates({"dose": ("10mg", "5mg")})
    assert stored.matrix(cohort.recordings)[:, 0].tolist() == [1, 0]
    cohort = study("dx", ["MCI-", "MCI+"])
    assert Covariates({"dx": ("mci", "mci+")}).matrix(cohort.recordings)[:, 0].tolist() == [0, 1]


def test_a_category_for_each_person_is_refused(study):
    with pytest.raises(InputError, match="12 categories"):
        study("dose", [f"{i} {'mg' if i % 2 else 'g'}" for i in range(12)], covariates=["dose"])


def test_codes(study):
    scores = [-9, 22, 28, 30, 99, 25]
    with pytest.raises(InputError, match=r"'-9' as MMSE.*--missing_codes"):
        study("MMSE", scores, regress="MMSE")
    cohort = study("MMSE", scores, regress="MMSE", missing_codes="-9,mmse=99,label=7")
    assert list(cohort.labels.values()) == [22, 28, 30, 25]
    assert "'-9', '99' is read as no answer" in str(cohort.notes)
    assert "holds -9" in str(study("items", [-9, 2, 0, 30], regress="items").notes)
    assert study("rt", [850, 999, 1020, 760], regress="rt").labels["p1"] == 999
    with pytest.raises(InputError, match="'999' as rt"):
        study("rt", [350, 999, 420, 300], regress="rt")
    with pytest.raises(InputError, match="names the column msme"):
        study("MMSE", scores, missing_codes="msme=99")
    cuts = {"label_column": "BDI", "mdd_from": 13, "control_to": 7}
    assert study("BDI", [99, 2, 20], missing_codes=[99], **cuts).labels == {"p1": 0, "p2": 1}


def test_a_code_is_no_age_in_the_audit(study):
    assert "is 999" in str(study("age", [999, 30, 40, 50]).notes)
    ages = [r.age for r in study("age", [999, 30, "40 y", 50], missing_codes=[999])]
    assert ages == [None, 30, 40, 50]


@pytest.mark.usefixtures("undrawn")
def test_what_is_said_of_codes_is_kept_in_cohort_csv(study, tmp_path):
    times = [350, 999, 420, 300, 310, 330]
    cohort = study("rt", times, regress="rt", missing_codes="none")
    mdd_jax.extract(cohort, Power, workdir=tmp_path / "w")
    assert list(mdd_jax.load_cohort(tmp_path / "w/cohort.csv").labels.values()) == times


@pytest.mark.parametrize(
    "values", [("MCI-", "MCI+", "MCI"), ("F32.0", "F33.0", "F32"), ("1-2", "3-4", "12")]
)
def test_a_class_takes_in_no_other(values, study):
    cohort = study("dx", values, label_column="dx", classes=values[:2])
    assert cohort.labels == {"p0": 0, "p1": 1}


def test_a_class_keeps_its_looser_spellings(study):
    cells = ["Non-responder", "non responder", "1.0", "1"]
    cohort = study("dx", cells, label_column="dx", classes=["nonresponder", "1"])
    assert list(cohort.labels.values()) == [0, 0, 1, 1]
    with pytest.raises(InputError, match="unknown label 'MDD-'"):
        study("dx", ["MDD-", "MDD"], label_column="dx")
