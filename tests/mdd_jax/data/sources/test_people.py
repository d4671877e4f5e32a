import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.runtime.messages import group_messages
from tests.support import eeg, write_edf, write_table


@pytest.fixture
def folder(tmp_path):
    def load(names, **flags):
        for seed, name in enumerate(names.split()):
            write_edf(tmp_path / f"{name}.edf", eeg(seed, 2))
        return mdd_jax.load_cohort(tmp_path, **flags)

    return load


@pytest.mark.parametrize(
    ("names", "people"),
    [
        ("MDD/sub-1_task-restEC_eeg MDD/sub-1_task-restEO_eeg MDD/sub-2_task-restEC_eeg", 2),
        ("MDD/7_restEC_raw MDD/7_restEO_raw MDD/8_rest_EC", 2),
        ("MDD/1_pre MDD/1_post MDD/1_week8 HC/1_pre", 2),
        ("MDD/ann/recording MDD/bob/recording MDD/cy/cy_EC MDD/cy/cy_EO", 3),
        ("MDD/2020_001 MDD/2020_002 MDD/A001 MDD/B001", 4),
        ("pre/MDD/1 post/MDD/1", 1),
    ],
)
def test_files_of_one_person_stay_together(names, people, folder):
    assert len(folder(names).labels) == people


def test_a_person_keeps_the_name_that_stored_runs_know(folder):
    cohort = folder("MDD/sub-1_task-restEC_eeg HC/2_pre")
    assert set(cohort.labels) == {"MDD/sub_1_task_restEC_eeg", "HC/2_pre"}


@pytest.mark.parametrize(
    "names",
    [
        "Patients/Bipolar/2 Controls/4",
        "Patients/Bipolar/ann Patients/Bipolar/bob",
        "Patients/Bipolar/rest Patients/MDD/1",
        "MDD/001_a MDD/001_b",
        "MDD/001 MDD/001_again",
        "MDD/1_1 MDD/1_2 MDD/2_1 MDD/2_2",
        "north/MDD/1 south/MDD/1",
        "MDD/1_pre Control/1_post",
    ],
)
def test_what_is_not_certain_stops_the_run(names, folder):
    with pytest.raises(InputError, match=r"may be .* in a manifest"):
        folder(names, skip_unusable=True)
    assert not folder(names, labelled=False).labels


def test_a_manifest_without_conditions_reads_the_names(tmp_path):
    names = ["H S1 EO.edf", "H S1 EC.edf", "b_EO.edf"]
    for seed, name in enumerate(names):
        write_edf(tmp_path / name, eeg(seed, 2))
    rows = zip(names, "aab", ["HC"] * 3, ["", "", "EC"], strict=True)
    table = write_table(tmp_path / "m.tsv", ("file", "subject", "label", "condition"), *rows)
    assert [r.file for r in mdd_jax.load_cohort(table, condition="EC").recordings] == names[1:]


def test_messages_are_grouped_by_cause(tmp_path):
    scores = [2, 30, *range(8, 13)]
    rows = [(write_edf(tmp_path / f"{i}.edf", eeg(i, 2)).name, i, s) for i, s in enumerate(scores)]
    table = write_table(tmp_path / "m.tsv", ("file", "subject", "label"), *rows)
    cohort = mdd_jax.load_cohort(table, mdd_from=13, control_to=7)
    (line,) = group_messages((item["file"], item["reason"]) for item in cohort.excluded)
    assert line.startswith("5 recordings, such as 2.edf: it has the score 8")
    with pytest.raises(InputError, match=r"Likewise 6 more: 1.edf, .*, 6.edf") as caught:
        mdd_jax.load_cohort(table, labelled=False, scale=1000)
    assert str(caught.value).count("--scale=1 ") == 1
