"""Text as headsets, R and EEGLAB write it, with clocks, counters and markers among its columns."""

import numpy as np
import pytest

from mdd_jax import InputError
from mdd_jax.data.formats import sample_text
from tests.support import close, eeg, signal_in, unlabelled

SITES = ["Fz", "Cz", "Pz", "O1"]
DATA, COUNT = eeg(seconds=12, fs=250)[:4], np.arange(3000)
HEADER, RATE = ",".join(SITES), {"sampling_rate": 250}
NUMBERED = {"rename": {f"Ch{n}": site for n, site in enumerate(SITES, 1)}}


def rows(*columns, between=","):
    return [between.join(f"{v:.6f}" for v in row) for row in np.vstack(columns).T]


def clock(seconds):
    return [
        f"2024-01-01 {s // 3600 % 24:02.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}" for s in seconds
    ]


def stretches(cohort):
    return [(part.start / 250, part.stop / 250) for part in signal_in(cohort).stretches()]


def beside(*columns):
    return [",".join(map(str, cells)) for cells in zip(*columns, strict=True)]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(sample_text, "_BLOCK", 2**16)

    def read(lines, **flags):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
        return unlabelled(tmp_path / "a.csv", **{"channels": SITES, "unit": "uV"} | flags)

    return read


OPENBCI = ["%Sample Rate = 250.0 Hz", "%First Column = SampleIndex", "%Last Column = Timestamp"]
OPENBCI += beside(rows(COUNT % 256, DATA), [stamp[11:] for stamp in clock(86395 + COUNT / 250)])
MUSE = [f"{line}," for line in beside(clock(COUNT / 250), rows(DATA))]
MUSE[900:900] = MUSE[:0] = ["2024-01-01 00:00:00.000,,,,,/muse/elements/blink"]
WHOLE = {
    "a count above the rate": (
        ["# Samples: 3000", "# Sampling rate: 250", HEADER, *rows(DATA)],
        {},
    ),
    "kHz": (["Subject,7", "fs,0.25 kHz", HEADER, *rows(DATA)], {}),
    "OpenBCI past midnight": (OPENBCI, NUMBERED),
    "OpenBCI named": (OPENBCI, {"channel_names": SITES}),
    "OpenBCI with its counter named": (OPENBCI, {"channel_names": ["n", *SITES]}),
    "OpenBCI by column": (OPENBCI, {"rename": {f"Ch{n}": s for n, s in enumerate(SITES, 2)}}),
    "an unnamed clock": (rows(COUNT / 250, DATA), RATE | NUMBERED),
    "Mind Monitor": (["TimeStamp,RAW_Fz,RAW_Cz,RAW_Pz,RAW_O1,Elements", *MUSE], {}),
    "a longer header": ([f"{HEADER},Elements", *rows(DATA)], RATE),
    "R": (
        ['"Fz" "Cz" "Pz" "O1"', *(f'"{n}" {r}' for n, r in enumerate(rows(DATA, between=" "), 1))],
        RATE,
    ),
    "units": ([f"Time,{HEADER}", "ms,mV,mV,mV,mV", *rows(4 * COUNT, DATA / 1e3)], {"unit": None}),
    "EEGLAB": (beside(["Time", *SITES], rows(np.vstack([4 * COUNT, DATA]).T)), RATE),
    "a cut line": ([HEADER, *rows(DATA), "1.25,-3"], RATE),
    "one person": ([f"{HEADER},subject", *(f"{row},7" for row in rows(DATA))], RATE),
    "a named marker": (
        ["a,b,Marker,c,d", *rows(DATA[:2], 0 * COUNT, DATA[2:])],
        RATE | {"channel_names": ["Fz", "Cz", "m", "Pz", "O1"]},
    ),
    "quoted commas": (
        [HEADER, *(f'"{r}"'.replace(".", ",") for r in rows(DATA, between='","'))],
        RATE,
    ),
}


@pytest.mark.parametrize("name", WHOLE)
def test_every_sample_is_read_at_its_own_site(name, read):
    signal = signal_in(read(WHOLE[name][0], **WHOLE[name][1]))
    assert signal.fs == 250 and signal.good.all()
    close(signal.data, DATA)


def test_what_was_guessed_is_shown(read):
    assert "column 1 counts samples" in str(notes := read(OPENBCI, **NUMBERED).notes)
    assert "column 2 is Ch1" in str(notes)
    assert "last line is cut short" in str(read(WHOLE["a cut line"][0], **RATE).notes)
    slow = read([f"time,{HEADER}", *rows(COUNT / 200, DATA)], **RATE)
    assert "200 Hz by its time stamps" in str(slow.notes) and signal_in(slow).good.all()


def test_a_cap_starts_after_the_clock(read):
    data = eeg(seconds=12, fs=250, channels=32)
    cohort = read(rows(COUNT / 250, data), montage="biosemi32", **RATE)
    close(signal_in(cohort).data, data[[30, 31, 12, 14]])


SKIPPED = COUNT + 500 * (COUNT >= 1500)


@pytest.mark.parametrize(
    "stamps",
    [
        1.7e9 + SKIPPED / 250,
        1.7e12 + 4 * SKIPPED,
        1.7e9 + np.ceil((SKIPPED + 1) / 125) / 2,  # stamped as packets arrive
        (COUNT + (COUNT >= 1500)) % 256,
        COUNT % 1500,
        COUNT % 1500 / 250,
    ],
    ids=["seconds", "ms", "bursts", "one lost", "counted again", "timed again"],
)
def test_no_window_spans_a_gap(stamps, read):
    cohort = read(rows(stamps, DATA), **RATE, **NUMBERED)
    assert stretches(cohort) == [(0, 6), (6.004, 12)] and "1 gap" in str(cohort.notes)


@pytest.mark.parametrize("packet", [1, 12, 125, 250])
def test_late_stamps_are_no_gaps(packet, read, rng):
    late = rng.uniform(0, 0.02, 3000)[COUNT // packet]
    stamps = 1.7e9 + np.maximum.accumulate((COUNT // packet + 1) * packet / 250.4 + late)
    cohort = read([f"Timestamp,{HEADER}", *rows(stamps, DATA)], **RATE)
    assert signal_in(cohort).good.all() and "stamps" not in str(cohort.notes)


def test_a_spreadsheets_error_is_a_missing_sample(read):
    cohort = read([HEADER, "#DIV/0!,1.5,2,3", *rows(DATA[:, 1:])], **RATE)
    assert stretches(cohort) == [(0.004, 12)] and "no number for 1 sample" in str(cohort.notes)


def test_markers_are_events(read):
    lines = [f"{HEADER},Marker", *beside(rows(DATA), [0] * 500 + [3] * 1000 + [0] * 1500)]
    assert stretches(read(lines, ec_events="3", condition="EC", **RATE)) == [(2, 6)]


@pytest.mark.parametrize(
    ("lines", "flags", "cause"),
    [
        ([f"{HEADER},patient_id", *beside(rows(DATA), COUNT // 1000)], {}, "3 recordings.*patient"),
        ([f"TimeStamp,{HEADER}", *beside(clock(COUNT), rows(DATA))], {}, "1 Hz.*every sample"),
        ([f"time,{HEADER}", *rows(COUNT / 500, DATA)], {}, "--sampling_rate=500"),
        ([HEADER, *rows(DATA[:, :2000]), "1,2", *rows(DATA)], {}, "2 cells in line 2002"),
        ([HEADER, *rows(DATA[:, :2000]), "1,2,3,4,5,6", *rows(DATA)], {}, "6 cells in line 2002"),
        ([HEADER, *['"1,234.5",(2.5),3-,4'] * 99], {}, "'1,234.5' in line 2"),
        (OPENBCI, {"channel_names": [*SITES, "O2"]}, "counts samples.*calls it Fz"),
        (rows(DATA.ravel()), {"channel_names": SITES}, "1 channel of numbers.*from_array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(lines, flags, cause, read):
    with pytest.raises(InputError, match=cause):
        read(lines, **RATE | flags)


def test_blocks_read_at_once_are_those_read_by_line(tmp_path, monkeypatch):
    lines = [f"time,{HEADER},Event", *beside(clock(COUNT / 250), rows(DATA), COUNT // 700)]
    (path := tmp_path / "a.csv").write_text("\n".join(lines))
    at_once = sample_text.read_text(path, [])
    monkeypatch.setattr(sample_text._Parser, "_at_once", lambda *_: None)
    by_line = sample_text.read_text(path, [])
    assert np.array_equal(at_once.data, by_line.data) and at_once.markers == by_line.markers
    assert np.array_equal(at_once.seconds, by_line.seconds) and len(by_line.markers) == 4
