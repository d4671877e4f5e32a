import mne
import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError, Recording
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.names.conditions import condition_in, is_rest
from mdd_jax.data.recording import as_raw
from tests.support import (
    annotated,
    eeg,
    stretches,
    unlabelled,
)

CUED = ((0, "close your eyes"), (3, "eyes closed"), (15, "eyes open"))


def with_events(*events, **about):
    raw = as_raw(eeg(seconds=60), TEN_TWENTY, 256).set_annotations(
        mne.Annotations(*zip(*events, strict=True))
    )
    return [Recording.from_raw(raw, subject="a", **about)]


def every(step, start, stop, text):
    return [(onset, 0, text) for onset in np.arange(start, stop, step)]


@pytest.mark.parametrize(
    ("condition", "names"),
    [
        (
            "EC",
            [
                "EC",
                "restEC",
                "RestEyesClosed",
                "eyes_closed",
                "ECrest",
                "instructed_toCloseEyes",
                "restingclosed",
            ],
        ),
        ("EO", ["eo", "EO2", "resteyesopen", "Eyes Open: Every 500 ms", "OpenEyes", "rsEO"]),
        (
            None,
            ["rest", "oddball", "video", "SECOND", "eyes open/closed", "eye blink", "EOG", "ECG"],
        ),
    ],
)
def test_usual_spellings(condition, names):
    assert [condition_in(name) for name in names] == [condition] * len(names)


def test_which_tasks_are_rest():
    assert all(map(is_rest, ["rest", "RestingState", "eyesclosed", "restEC", "EO", "preRest"]))
    assert not any(map(is_rest, ["oddball", "oddballEyesOpen", "arithmetic"]))


@pytest.mark.parametrize(
    ("events", "flags", "expected"),
    [
        ([(5, 0, "Eyes Open"), (20, 0, "Eyes Closed")], {}, [(20, 60)]),
        (
            [(5, 0, "EC"), (9, 0, "cough"), (20, 0, "EO"), (40, 0, "EC"), (50, 0, "photic")],
            {},
            [(5, 20), (40, 50)],
        ),
        ([(5, 10, "eyes_closed"), (30, 10, "eyes_open")], {}, [(5, 15)]),
        ([(5, 0, "eyes closed start"), (25, 0, "eyes closed end")], {}, [(5, 25)]),
        (
            every(2, 0, 20, "S200") + every(2, 20, 40, "Stimulus/S210"),
            {"ec_events": [210], "eo_events": "S200"},
            [(20, 38)],
        ),
        (
            every(1, 0, 11, "1") + every(1, 20, 30, "3") + every(1, 30, 40, "2"),
            {"ec_events": "1,3", "eo_events": "2"},
            [(0, 10), (20, 30)],
        ),
        ([(5, 0, "7"), (30, 0, "8")], {"ec_events": ["7"]}, [(5, 30)]),
        ([(0, 0, "EC"), (20, 0, "PHOTO 3Hz"), (25, 0, "EC"), (35, 0, "PHOTO 9Hz")], {}, [(0, 20)]),
        (
            [(0, 0, "EC"), (9, 0, "HVT START"), (12, 0, "EC"), (40, 0, "HVT END"), (50, 0, "EC")],
            {},
            [(0, 9), (50, 60)],
        ),
        (
            [(10, 5, "photic"), (30, 0, "HV on"), (40, 0, "HV off")],
            {},
            [(0, 10), (15, 30), (40, 60)],
        ),
        ([(20, 0, "go"), (30, 0, "trial")], {"end_events": "go"}, [(0, 20)]),
        ([(0, 0, "EC"), (20, 0, "go"), (30, 0, "EC")], {"end_events": "go"}, [(0, 20), (30, 60)]),
        (
            [(at + t, 0, text) for at in (0, 20, 40) for t, text in CUED],
            {},
            [(0, 15), (20, 35), (40, 55)],
        ),
    ],
)
def test_events_give_the_closed_stretches(events, flags, expected):
    assert stretches(unlabelled(with_events(*events), condition="EC", **flags)) == expected


def test_one_file_gives_both_conditions_and_no_copy():
    people = with_events((0, 0, "eyes open"), (30, 0, "eyes closed"), label="HC")
    cohort = mdd_jax.load_cohort(people)
    assert [(r.file, r.subject) for r in cohort.recordings] == [("a [EC]", "a"), ("a [EO]", "a")]
    assert not cohort.duplicates
    features = mdd_jax.extract(cohort, "band_covariance", first_seconds=12)
    assert features.start.tolist() == [30, 34, 38]


def test_a_stated_condition_yields_to_events():
    people = with_events((20, 0, "eyes open"), (30, 0, "eyes closed"), condition="EC")
    assert stretches(unlabelled(people)) == [(0, 20), (30, 60)]
    with pytest.raises(InputError, match="listed as EC, but its events say otherwise"):
        unlabelled(with_events((0, 0, "eyes open"), condition="EC"))


def test_what_is_not_stated_is_reported():
    people = with_events((3, 0, "11"))
    assert "No eye condition is stated" in unlabelled(people, condition="EC").notes[-1]
    with pytest.raises(InputError, match="choose from its own: 11"):
        unlabelled(people, ec_events=["1"])


def test_codes_in_a_trigger_channel():
    codes = np.zeros((1, 60 * 256))
    codes[0, 2560:2565], codes[0, 7680:7685] = 2**20 + 1, 2**20 + 2
    raw = as_raw(eeg(seconds=60), TEN_TWENTY, 256)
    raw.add_channels([mne.io.RawArray(codes, mne.create_info(["Status"], 256, "stim"))])
    cohort = unlabelled(
        [Recording.from_raw(raw, subject="a")], condition="EC", ec_events=[1], eo_events=[2]
    )
    assert stretches(cohort) == [(10, 30)]


@pytest.mark.parametrize("codec", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["geöffnet", "voilà"])
def test_edf_events_in_utf8_or_a_code_page(name, codec, tmp_path):
    text = name.encode(codec)
    path = annotated(tmp_path / "a.edf", (0, "zu"), (30, "#" * len(text)))
    path.write_bytes(path.read_bytes().replace(b"\x14" + b"#" * len(text), b"\x14" + text))
    cohort = unlabelled(path, condition="EC", ec_events="zu", eo_events=name)
    assert stretches(cohort) == [(0, 30)]
    assert ("not UTF-8" in str(cohort.notes)) == (codec != "utf-8")


def test_unknown_events_in_rest_and_idle_lists_are_named_once(tmp_path):
    for name in "abc":
        trials = [(at, "dot") for at in (30, 32, 50)]
        annotated(tmp_path / f"{name}.edf", (2, "early"), (5, "shut"), *trials, (40, "eyes open"))
    notes = unlabelled(tmp_path, condition="EC", ec_events="shut", eo_events="eyes open,opne").notes
    assert (
        sum("3 recordings holds 6 events of unknown meaning: 'dot' × 6." in n for n in notes) == 1
    )
    assert sum(n.endswith("an event for --eo_events=opne") for n in notes) == 1
