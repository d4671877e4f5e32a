import mne
import mne_bids
import openpyxl
import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.formats.decoding import decoded
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.recording import as_raw
from tests.support import eeg, write_edf

PLAIN = "file,subject,label\nraw/é1.edf,007,MDD\nraw/b.edf,8,HC\n"
EXPECTED = {"007": 1, "8": 0}


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate(["é1.edf", "b.edf"]):
        write_edf(tmp_path / "raw" / name, eeg(seed, 5))
    return tmp_path


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(codec)
            for codec in (
                "utf-8",
                "utf-8-sig",
                "utf-16",
                "utf-16-be",
                "cp1252",
                "utf-32",
            )
        ),
        PLAIN.replace(",", ";").replace("\n", "\r\n").encode(),
        PLAIN.replace(",", "\t").replace("\n", "\r").encode(),
        ("Our study, 2024\n\n" + PLAIN.replace("\n", "\n,,\n")).encode(),
        " Label ,SUBJECT,File \n Depressed. ,007,raw\\É1.EDF\n0.0, 8 ,raw\\b.edf".encode(),
    ],
)
def test_manifests_as_people_save_them(content, folder):
    (folder / "list.csv").write_bytes(content)
    assert mdd_jax.load_cohort(folder / "list.csv").labels == EXPECTED


@pytest.mark.parametrize("page", ["mac_roman", "cp850"])
def test_another_code_page_is_not_guessed_and_the_remedy_works(page, folder):
    (folder / "list.csv").write_bytes(PLAIN.encode(page))
    with pytest.raises(InputError, match="--encoding"):
        mdd_jax.load_cohort(folder / "list.csv")
    cohort = mdd_jax.load_cohort(folder / "list.csv", encoding=page)
    assert cohort.labels == EXPECTED and f"read as {page}" in " ".join(cohort.notes)


@pytest.mark.parametrize("text", ["fermés", "µV", "yeux fermés ±→ ²", "閉眼", "ﬁle,a\u200b,\xa0x"])
@pytest.mark.parametrize("encoding", [None, "cp1251"])
def test_unicode_is_never_taken_for_a_code_page(text, encoding):
    for codec in ("utf-8", "utf-8-sig", "utf-16"):
        assert decoded(text.encode(codec), encoding) == text


def test_xlsx_with_padded_numbers(folder):
    book = openpyxl.Workbook()
    for row in (
        ["Study"],
        [],
        ["file", "subject", "label"],
        ["raw/é1.edf", 7, 1],
        ["raw/b.edf", 8, 0],
    ):
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.save(folder / "manifest.xlsx")
    assert mdd_jax.load_cohort(folder).labels == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("HC", "-1"), r"line 3\) has unknown label '-1'"),
        (PLAIN.replace("b.edf", "c.edf"), "raw/c.edf does not exist"),
        (PLAIN.replace("label", "group"), "no column 'label'"),
        (PLAIN.replace("subject", "who"), "no header line"),
        (PLAIN.replace("007", ""), "no subject"),
        (PLAIN.replace("HC", "HC,extra"), "more cells"),
    ],
)
def test_manifest_mistakes(text, message, folder):
    (folder / "list.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        mdd_jax.load_cohort(folder / "list.csv")


def test_bids_with_its_own_labels_tasks_and_bad_stretches(tmp_path):
    for seed, (subject, task) in enumerate([("01", "rest"), ("02", "rest"), ("02", "oddball")]):
        raw = as_raw(eeg(seed, 8), TEN_TWENTY, 256).set_annotations(
            mne.Annotations(1, 2, "BAD_cough")
        )
        path = mne_bids.BIDSPath(subject=subject, task=task, datatype="eeg", root=tmp_path)
        mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
    (tmp_path / "participants.tsv").write_text("participant_id\tdx\nsub-01\tF33\nsub-02\tnone\n")
    options = {"label_column": "dx", "mdd_values": ["F33"], "control_values": ["none"]}
    with pytest.raises(InputError, match="--label_column"):
        mdd_jax.load_cohort(tmp_path)
    with pytest.raises(InputError, match="oddball, rest"):
        mdd_jax.load_cohort(tmp_path, **options)
    cohort = mdd_jax.load_cohort(tmp_path, task="rest", **options)
    assert cohort.labels == {"sub-01": 1, "sub-02": 0}
    assert [info.bad_seconds for info in cohort.surveys.values()] == [2, 2]
    assert "oddball" in cohort.excluded[0]["reason"]


def test_husm_names(tmp_path):
    for seed, name in enumerate(["MDD S2  EC", "692_H S2 EC", "H S2 EO", "H S2 TASK"]):
        write_edf(tmp_path / f"{name}.edf", eeg(seed, 5))
    cohort = mdd_jax.load_cohort(tmp_path, condition="EC")
    assert cohort.labels == {"H S2": 0, "MDD S2": 1}
    assert [item["file"] for item in cohort.excluded] == ["H S2 TASK.edf"]
