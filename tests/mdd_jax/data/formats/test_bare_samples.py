import json

import numpy as np
import openpyxl
import pytest
import scipy.io

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import close, documented, eeg, signal_in, stretches, unlabelled, write_edf

DATA, NAMES = eeg(seconds=4), list(TEN_TWENTY)
TIME = np.arange(1024) / 256
RATE, NAMED = {"sampling_rate": 256}, {"sampling_rate": 256, "channel_names": NAMES}


def text(rows, header=None, delimiter=","):
    lines = [header] * bool(header) + [[f"{value:.6f}" for value in row] for row in rows]
    return "".join(delimiter.join(line) + "\n" for line in lines)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (text(DATA.T, NAMES), RATE),
        (text(DATA.T, NAMES, ";").replace(".", ",").replace("\n", "\r\n"), RATE),
        (text(DATA.T, None, "  "), NAMED),
        (text(DATA, None, "\t"), NAMED),
        (text(DATA.T, list(map(str, range(19)))), NAMED),
        (text(DATA.T / 1e3, [f"{name} (mV)" for name in NAMES]), RATE),
        (text(DATA.T / 1e3, NAMES), RATE | {"unit": "mV"}),
        (text(np.c_[np.arange(1024), DATA.T], ["", *NAMES]), RATE),
        (text(np.c_[TIME.round(3) + 1e9, DATA.T], ["Timestamp", *NAMES]), {}),
        (text(np.c_[1000 * TIME, DATA.T], ["time (ms)", *NAMES]), {}),
        ("%Sample Rate = 256 Hz\n" + text(DATA.T, [f"EEG.{name}" for name in NAMES], ", "), {}),
    ],
    ids=lambda value: "",
)
def test_columns_of_text(content, flags, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    signal = signal_in(unlabelled(tmp_path / "a.csv", **flags))
    assert signal.fs == 256
    close(signal.data, DATA)


def test_a_count_is_not_taken_for_a_clock(tmp_path):
    (tmp_path / "a.csv").write_text(text(np.c_[np.arange(1024), DATA.T], ["time", *NAMES]))
    with pytest.raises(InputError, match="--sampling_rate"):
        unlabelled(tmp_path)


def test_missing_cells_and_lost_packets_are_breaks(tmp_path):
    table = np.c_[TIME + 5 * (TIME >= 3), DATA.T]
    table[256:512, 3] = np.nan
    (tmp_path / "a.txt").write_text(text(table, ["time", *NAMES]).replace("nan", ""))
    assert stretches(unlabelled(tmp_path, **RATE)) == [(0, 1), (2, 3), (3 + 1 / 256, 4)]


def test_matrices(tmp_path):
    np.save(tmp_path / "a.npy", DATA.T)
    close(signal_in(unlabelled(tmp_path / "a.npy", **NAMED)).data, DATA)
    scipy.io.savemat(
        tmp_path / "a.mat", {"x": DATA, "Fs": 256, "channels": np.array(NAMES, object)}
    )
    close(signal_in(unlabelled(tmp_path / "a.mat")).data, DATA)
    assert signal_in(unlabelled(tmp_path / "a.mat", sampling_rate=128)).fs == 128
    scipy.io.savemat(tmp_path / "a.mat", {"raw": DATA, "clean": DATA, "Fs": 256})
    with pytest.raises(InputError, match="2 matrices"):
        unlabelled(tmp_path / "a.mat")


def test_a_long_manifest_of_numbers_under_a_title_is_no_recording(tmp_path):
    write_edf(tmp_path / "0.edf", DATA)
    rows = "".join(f"{i}.edf,{i},{i % 2},30\n" for i in range(60))
    (tmp_path / "m.csv").write_text(f"Study,2024,,\nfile,subject,label,age\n{rows}")
    assert mdd_jax.load_cohort(tmp_path / "m.csv", skip_unusable=True).labels == {"0": 0}


@pytest.mark.usefixtures("undrawn")
def test_the_documented_command_on_modmas_layout(run, tmp_path):
    flags = documented("lanzhou")
    given = dict(flag.split("=") for flag in flags)
    root, book = tmp_path / given["--data"], openpyxl.Workbook()
    root.mkdir()
    book.active.append(["subject id", "type", "age", "gender", None, "PHQ-9"])
    endings = ["rest 20200101 0900..mat", "_rest 20200102.mat", " 20200103 0900.mat.mat", ".mat"]
    for index, ending in enumerate(endings):
        data = np.vstack([eeg(index, 8, 250, 128), np.zeros(2000)])
        content = {"a_rest": data, "samplingRate": 250, "Impedances_0": np.ones((129, 1))}
        scipy.io.savemat(root / f"0999000{index}{ending}", content, appendmat=False)
        book.active.append([9990000 + index, "HC" if index % 2 else "MDD", 30, "F", "a note", 9])
    book.save(root / given["--label_column"].partition(":")[0])
    run(*flags, "--workdir=w", "--folds=2")
    subjects = json.loads((tmp_path / "w/results.json").read_text())["subjects"]
    assert [(s["subject"][-1], s["label"]) for s in subjects] == list(
        zip("0123", ["MDD", "HC"] * 2, strict=True)
    )
