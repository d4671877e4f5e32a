import json

import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.labels import described_label
from mdd_jax.data.names.scores import missing_codes
from tests.support import (
    eeg,
    recording,
    write_bids,
    write_edf,
    write_table,
)


@pytest.fixture
def labelled(tmp_path):
    def load(values, subjects="abcdefgh", **flags):
        rows = [
            (write_edf(tmp_path / f"{i}.edf", eeg(i, 2)).name, subjects[i], value)
            for i, value in enumerate(values)
        ]
        return mdd_jax.load_cohort(
            write_table(tmp_path / "m.tsv", ("file", "subject", "label"), *rows), **flags
        )

    return load


CUTS = {"mdd_from": 13, "control_to": 7}


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        ([0, 1, 0, 22, 30], {}, "scores or codes from 0 to 30.*--mdd_from"),
        ([1, 2], {}, "--mdd_values and --control_values"),
        ([0, 1, 2], {"mdd_values": [2]}, "scores or codes"),
        (["MDD", "HC", "ADHD"], {}, "unknown label 'ADHD'"),
        (["MDD", "F33", "HC"], {"mdd_values": ["F33"]}, "unknown label 'MDD'"),
        ([0, 20, "refused"], CUTS, "'refused', which is no score"),
        ([0, 20, -9], CUTS, "'-9', which is no score"),
        ([0, 20, 999], CUTS, "'999', which is no score"),
        ([0, 20, 99], CUTS, "'99', which is no score"),
        ([0, 20, -9], CUTS | {"control_to": 0}, "'-9', which is no score"),
        ([0, 20], {"mdd_from": 13}, "together"),
        ([0, 20], {"mdd_from": 7, "control_to": 7}, "lower --control_to"),
        ([0, 20], CUTS | {"mdd_values": [20]}, "not both"),
        ([0, 0], {"subjects": ["007", "7"]}, "leading zeros"),
        ([0, 1], {"subjects": "aa"}, "two labels"),
    ],
)
def test_a_doubt_about_labels_is_never_skipped(values, flags, message, labelled):
    with pytest.raises(InputError, match=message) as caught:
        labelled(values, skip_unusable=True, **flags)
    assert "--skip_unusable" not in str(caught.value)


def test_cut_offs_include_both_ends_and_list_the_rest(labelled):
    cohort = labelled([0, 1, 7, "7,5", 13, 40, "n/a"], **CUTS)
    assert cohort.labels == {"a": 0, "b": 0, "c": 0, "e": 1, "f": 1}
    assert [item["file"] for item in cohort.excluded] == ["3.edf", "6.edf"]
    assert "13 or more is MDD, 7 or less is HC): 2 MDD and 3 HC subjects" in cohort.notes[-1]


def test_given_lists_are_the_only_values(labelled):
    cohort = labelled([0, 1, 2], mdd_values=range(2, 9), control_values="0")
    assert cohort.labels == {"a": 0, "c": 1} and "'1'" in cohort.excluded[0]["reason"]
    assert labelled(["F33", "control"], mdd_values=["f33"]).labels == {"a": 1, "b": 0}


def test_prediction_needs_no_labels_and_takes_no_score_for_one(labelled):
    assert labelled(["MDD", "ADHD"], labelled=False).labels == {"a": 1}
    cohort = labelled([0, 1, 22], labelled=False)
    assert not cohort.labels and len(cohort.recordings) == 3


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ({"0": "MDD", "1": "control"}, [1, 0]),
        ({"0": "Major depressive disorder", "1": {"Description": "non-depressed"}}, [1, 0]),
        ({"0": "healthy volunteer", "1": "patient"}, [0, 1]),
        ({"0": "control", "1": "Parkinson's patients"}, None),
        ({"0": "control", "1": "remitted depression"}, None),
        ({"0": "healthy, with no history of depression", "1": "patients with MDD"}, [0, 1]),
        ({"0": "control", "1": "anxiety, no current depression"}, None),
        ({"0": "control", "1": "sibling of a patient with MDD"}, None),
        ({"0": "control", "1": "minimal depression"}, None),
        ({"0": "control", "1": "not MDD"}, None),
    ],
)
def test_bids_levels_decide_what_codes_mean(levels, expected, tmp_path):
    write_bids(tmp_path, {"01": 0, "02": 1})
    (tmp_path / "participants.json").write_text(json.dumps({"group": {"Levels": levels}}))
    if expected is None:
        with pytest.raises(InputError, match="unknown label '1'"):
            mdd_jax.load_cohort(tmp_path)
    else:
        assert list(mdd_jax.load_cohort(tmp_path).labels.values()) == expected


def test_two_rows_for_one_participant(tmp_path):
    write_bids(tmp_path, {"01": "MDD"})
    table = tmp_path / "participants.tsv"
    table.write_text(table.read_text() + "sub-01\tcontrol\n")
    with pytest.raises(InputError, match="sub-01 as 'MDD' and 'control'"):
        mdd_jax.load_cohort(tmp_path, skip_unusable=True)


def test_labels_from_folders_keep_a_persons_files_together(tmp_path):
    names = {
        "MDD/001_EC": ("MDD/001", 1, "EC"),
        "MDD/001_eyes-open": ("MDD/001", 1, "EO"),
        "MDD/002_run-1": ("MDD/002", 1, None),
        "EO/Controls/001": ("Controls/001", 0, "EO"),
        "Controls/001/rest": ("Controls/001", 0, None),
        "Controls/EC/003": ("Controls/003", 0, "EC"),
    }
    for seed, name in enumerate(names):
        write_edf(tmp_path / f"{name}.edf", eeg(seed, 2))
    found = mdd_jax.load_cohort(tmp_path).recordings
    assert {r.file[:-4]: (r.subject, r.label, r.condition) for r in found} == names
    write_edf(tmp_path / "MDD/H S1 EC.edf", eeg(9, 2))
    with pytest.raises(InputError, match="both MDD and a control"):
        mdd_jax.load_cohort(tmp_path, skip_unusable=True)


def test_one_signal_under_two_labels_is_not_skipped():
    people = [recording(eeg(), "a", 0), recording(eeg(), "b", 1), recording(eeg(1), "c")]
    with pytest.raises(InputError, match="same signal under different labels"):
        mdd_jax.load_cohort(people, skip_unusable=True)


@pytest.mark.parametrize(
    ("scores", "column", "control_to", "codes"),
    [
        ([2, 60, 64, 99], "BDI-II total", 7, {64, 99}),
        ([2, 80, 99], "VAS", 7, set()),
        ([-0.6, -9, 1.5], "factor", 0, set()),
        ([-3, -9, 12], "BDI_change", 0, set()),
        ([-3, 12, 999], "score", 7, {-3, 999}),
    ],
)
def test_which_numbers_are_codes(scores, column, control_to, codes):
    assert missing_codes(list(map(float, scores)), column, control_to) == codes


@pytest.mark.parametrize(
    ("value", "description", "label"),
    [
        ("patient", "first-episode schizophrenia", None),
        ("patient", "patients with major depressive disorder", 1),
        ("depressed", "depressed in the past", None),
        ("MDD", "met DSM-5 criteria at interview", 1),
        ("control", "recruited by advertisement", 0),
        ("control", "major depression", None),
    ],
)
def test_a_description_can_contradict_a_word(value, description, label):
    assert described_label(value, description) == label
