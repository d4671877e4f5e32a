"""What a file may cost to read, and which failures are its own."""

import errno
import struct
import tracemalloc
import zlib

import mne
import numpy as np
import openpyxl
import pytest
import scipy.io

from mdd_jax import InputError
from mdd_jax.data import reading
from mdd_jax.data.formats import matrices, sample_text
from mdd_jax.data.formats.tables import read_table
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import close, eeg, signal_in, unlabelled, write_edf

NAMED = {"sampling_rate": 256, "channel_names": TEN_TWENTY}


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_text_takes_about_twice_its_size(tmp_path):
    line = ",".join(["-12.3456"] * 19) + "\n"
    (path := tmp_path / "a.csv").write_text(line * 200_000)
    assert peak_bytes(lambda: sample_text.read_text(path, [])) < 2.2 * path.stat().st_size


def test_a_formatted_last_row_costs_nothing(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["file", "subject"])
    book.active["A4"], book.active["B4"] = "a.edf", 7
    book.active["B4"].number_format = "000"
    book.active["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    book.save(path := tmp_path / "m.xlsx")
    assert read_table(path, ("file",))[0] == {4: {"file": "a.edf", "subject": "007"}}
    assert peak_bytes(lambda: read_table(path, ("file",))) < 20e6


@pytest.mark.parametrize(
    ("shape", "cause"),
    [((3, 2**24), "hours"), ((1, 2**26), "samples a channel"), ((2**9, 2**22), "values")],
)
def test_a_large_matrix_is_refused_from_its_header(shape, cause, tmp_path):
    """The file holds no sample, so to read one would fail otherwise."""
    head = struct.pack("<8I", 6, 8, 8, 0, 5, 8, *shape) + struct.pack("<2I8s", 1, 3, b"eeg")
    body = zlib.compress(struct.pack("<2I", 14, 2**31) + head + bytes(2**12))
    start = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(body))
    (tmp_path / "a.mat").write_bytes(start + body)
    with pytest.raises(InputError, match=cause):
        unlabelled(tmp_path / "a.mat", **NAMED)


def test_a_matrix_may_be_called_eeg(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": (data := eeg(seconds=4))})
    close(signal_in(unlabelled(tmp_path, **NAMED)).data, data)


@pytest.mark.parametrize(
    ("module", "name", "error"),
    [
        (matrices, "array_in", SystemError("recursion depth mismatch")),
        (matrices, "array_in", RuntimeError("unforeseen")),
        (mne.io, "read_raw_edf", MemoryError()),
        (mne.io, "read_raw_edf", OSError(errno.EIO, "Input/output error")),
        (reading, "_usable", IndexError("a fault of ours")),
    ],
)
def test_an_unexpected_error_is_not_skipped(module, name, error, tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", eeg(0, seconds=4))
    write_edf(tmp_path / "b.edf", eeg(1, seconds=4))

    def fail(*args, **options):
        raise error

    monkeypatch.setattr(module, name, fail)
    with pytest.raises(type(error), match="while reading"):
        unlabelled(tmp_path, skip_unusable=True, **NAMED)


def test_a_truncated_npy_is_its_own_fault(tmp_path):
    np.save(path := tmp_path / "a.npy", eeg(seconds=4))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        unlabelled(path, **NAMED)
