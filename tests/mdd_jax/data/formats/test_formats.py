import datetime
import importlib.util
import re
import struct
import sys

import h5py
import mffpy
import mne
import numpy as np
import pytest
import scipy.io
from mffpy.bin_writer import BinWriter

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.recording import as_raw
from tests.support import (
    close,
    eeg,
    signal_in,
    stretches,
    unlabelled,
    write_edf,
)

DATA = eeg(seconds=4)
RAW = as_raw(DATA, TEN_TWENTY, 256)


def reads_right(data, tolerance=1e-3, **flags):
    cohort = unlabelled(data, **flags)
    assert len(cohort.recordings) == 1 and not cohort.excluded
    close(signal_in(cohort).data, DATA, tolerance)


@pytest.mark.parametrize(
    ("real", "named"),
    [("bdf", "edf"), ("edf", "bdf"), ("edf", "rec"), ("fif", "edf"), ("set", "mat")],
)
def test_the_content_chooses_the_reader(real, named, tmp_path):
    path = tmp_path / f"a_raw.{real}"
    RAW.save(path) if real == "fif" else RAW.export(path)
    path.rename(path.with_suffix(f".{named}"))
    reads_right(tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"uV      ", b"uV\0\0\0\0\0\0"),
        (b"Cz    ", b"Cz\0\0\0\0"),
        (b"00.00.00", b"10.15.60"),
        (b"01.01.85", b"00.00.00"),
    ],
)
def test_odd_edf_headers(old, new, tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA)
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    reads_right(path)


def test_brainvision_renamed_or_incomplete(tmp_path):
    RAW.export(tmp_path / "old.vhdr")
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    reads_right(tmp_path)
    (tmp_path / "new.vmrk").unlink()
    reads_right(tmp_path)
    assert "marker file is absent" in unlabelled(tmp_path).notes[0]
    (tmp_path / "new.eeg").unlink()
    with pytest.raises(InputError, match=r"names DataFile=old\.eeg, which is not beside it"):
        unlabelled(tmp_path)


def test_a_split_fif_is_one_recording(tmp_path):
    as_raw(eeg(seconds=120), TEN_TWENTY, 256).save(tmp_path / "a_raw.fif", split_size="2MB")
    assert len(list(tmp_path.iterdir())) == 3
    assert [info.seconds for info in unlabelled(tmp_path).surveys.values()] == [120]
    (tmp_path / "a_raw-2.fif").unlink()
    with pytest.raises(InputError, match="next part is absent"):
        unlabelled(tmp_path / "a_raw.fif")


def test_persyst(tmp_path):
    (DATA.T * 100).round().astype("<i2").tofile(tmp_path / "a.dat")
    channels = "".join(f"{name}-Ref={i + 1}\n" for i, name in enumerate(TEN_TWENTY))
    (tmp_path / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=256\nHeaderLength=0\n"
        "Calibration=0.01\nWaveformCount=19\nDataType=0\n[Patient]\nSex=m\nHand=r\n"
        f"BirthDate=01/02/80\nTestDate=01/23/2020\nTestTime=10:00:00\n[ChannelMap]\n{channels}"
    )
    reads_right(tmp_path)


def test_nicolet(tmp_path):
    (DATA.T * 100).round().astype("<i2").tofile(tmp_path / "a.data")
    (tmp_path / "a.head").write_text(
        f"elec_names=[{','.join(TEN_TWENTY)}]\nsample_freq=256\nconversion_factor=0.01\n"
        "start_ts=2020-01-01 10:00:00.000\nnum_samples=1024\nnum_channels=19\nrec_id=1\n"
    )
    reads_right(tmp_path)


def test_egi_simple_binary(tmp_path):
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 10, 0, 0, 0, 256, 19, 1, 0, 0, 1024, 0)
    (tmp_path / "a.raw").write_bytes(head + DATA.T.astype(">f4").tobytes())
    reads_right(tmp_path, rename={f"E{i + 1}": name for i, name in enumerate(TEN_TWENTY)})


def test_egi_mff(tmp_path):
    data, writer = eeg(seconds=4, channels=129).astype("f4"), mffpy.Writer(str(tmp_path / "a.mff"))
    data[-1] = 0
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 1, 10, 0, 0, 1, datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 128 1.0")
    samples = BinWriter(sampling_rate=256)
    samples.add_block(data)
    writer.addbin(samples)
    writer.write()
    found = signal_in(unlabelled(tmp_path, montage="GSN-HydroCel-129"))
    close(found.pick(("Fp1", "O2", "Cz")).data, data[[21, 82, 128]])


def test_eeglab_in_matlabs_hdf5_format(tmp_path, monkeypatch):
    path = tmp_path / "a.set"
    with h5py.File(path, "w", userblock_size=512) as file:

        def store(name, values, kind):
            stored = file.create_dataset(name, data=np.atleast_2d(values).T)
            stored.attrs["MATLAB_class"] = np.bytes_(kind)
            return stored.ref

        for name, value in {
            "nbchan": 19,
            "pnts": 1024,
            "srate": 256,
            "trials": 1,
            "xmin": 0,
        }.items():
            store(name, float(value), "double")
        store("data", DATA, "double")
        labels = [
            store(f"#refs#/{n}", np.array(list(n.encode()), "u2"), "char") for n in TEN_TWENTY
        ]
        file.create_dataset("chanlocs/labels", data=np.array(labels, h5py.ref_dtype)[:, None])
        file.create_dataset("event", data=np.zeros(2, "u8")).attrs.update(
            MATLAB_class=np.bytes_("double"), MATLAB_empty=1
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    reads_right(path)
    (tmp_path / "b.mat").write_bytes(path.read_bytes())
    reads_right(tmp_path / "b.mat")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install pymatreader"):
        unlabelled(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cnt", b"RIFF" * 99, "pip install antio"),
        ("a.cdt", b"text" * 99, "pip install curryreader"),
        ("a.gdf", b"GDF 2.20Confidential" * 99, "could not be read as GDF"),
        ("a.xdf", b"XDF:", "no format that MNE reads"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_a_refusal_names_the_real_cause(name, content, message, tmp_path, monkeypatch):
    for package in ("antio", "curryreader"):
        monkeypatch.setitem(sys.modules, package, None)
    for suffix in ("", ".dpa"):
        (tmp_path / f"{name}{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        unlabelled(tmp_path / name)
    assert not re.search("damaged|truncated|Confidential", str(caught.value))


def test_other_files_in_a_folder_are_listed(tmp_path):
    write_edf(tmp_path / "H S1 EC.edf", DATA)
    (tmp_path / "README.md").write_text("A study")
    (tmp_path / "MDD S3 EC.edf").symlink_to("absent.edf")
    for name in ("MDD S1 EC.cnt", "MDD S2 EC.mat"):
        scipy.io.savemat(tmp_path / name, {"x": DATA}, appendmat=False)
    excluded = [item["file"] for item in mdd_jax.load_cohort(tmp_path).excluded]
    assert excluded == ["MDD S1 EC.cnt", "MDD S2 EC.mat", "MDD S3 EC.edf"]


@pytest.mark.parametrize("variant", ["no latency", "no type", "ALLEEG", "moved samples"])
def test_eeglab_files_that_mne_refuses(variant, tmp_path):
    events = [("boundary", 513.0), ("x", np.zeros((0, 0)) if variant == "no latency" else 9.0)]
    fields = [("kind" if variant == "no type" else "type", object), ("latency", object)]
    content = {"data": DATA, "nbchan": 19, "pnts": 1024, "srate": 256.0, "trials": 1, "xmin": 0}
    content["chanlocs"] = np.array([(name,) for name in TEN_TWENTY], [("labels", object)])
    content["event"] = np.array(events, fields)
    if variant == "moved samples":
        content["data"] = r"C:\study\old.dat"
        DATA.T.astype("<f4").tofile(tmp_path / "a.fdt")
    scipy.io.savemat(tmp_path / "a.set", {"ALLEEG" if variant == "ALLEEG" else "EEG": content})
    cohort = unlabelled(tmp_path)
    close(signal_in(cohort).data[:, :512], DATA[:, :512])
    assert len(stretches(cohort)) == 2 - (variant == "no type")


@pytest.mark.parametrize("channels", [19, 20])
@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("stated", [1024, 0, -732, 5000, 1000])
def test_neuroscan_whatever_its_header_counts(stated, width, channels, tmp_path):
    data, step = eeg(seconds=4, channels=channels), 0.1 if width == 2 else 0.024
    setup, electrodes = bytearray(900), b""
    for name, angle in zip([*TEN_TWENTY, "Oz"][:channels], np.arange(channels), strict=True):
        place = np.array([np.cos(angle), np.sin(angle)]) * (5 + angle)
        electrodes += struct.pack("<19s2f32xf8xf", name.encode(), *place, 204.8, step)
    samples = (data.T / step).round().astype(f"<i{width}").tobytes()
    for offset, layout, value in (
        (370, "<H", channels),
        (376, "<H", 256),
        (864, "<i", stated),
        (886, "<i", 900 + len(electrodes + samples)),
    ):
        struct.pack_into(layout, setup, offset, value)
    (tmp_path / "a.cnt").write_bytes(setup + electrodes + samples + b"\2" + bytes(8))
    cohort = unlabelled(tmp_path)
    close(signal_in(cohort).data, data[:19, : 1000 if stated == 1000 else None], 2e-3)
    assert bool(cohort.notes) == (stated != 1024)


def test_nihon_kohden_with_a_pause_and_a_japanese_log(tmp_path):
    data, version = eeg(seconds=70), b"EEG-1100C V01.00"
    inputs = [name.lower() for name in mne.io.nihon.nihon._default_chan_labels]

    def start(size, count):
        """With one control block at 0x400, of so many entries."""
        content = bytearray(version.ljust(0x81, b"\0") + version + struct.pack("<BI", 1, 0x400))
        return (content.ljust(0x401, b"\0") + version + bytes([count, count])).ljust(size, b"\0")

    content = start(0x1800, 2)
    content[0x17FE] = 1
    for index, block in enumerate(np.split(data, [40 * 256], 1)):
        struct.pack_into("<I", content, 0x412 + 20 * index, len(content))
        content += struct.pack("<26xHI6xB", 256, block.shape[1] * 10 // 256, 19)
        content += b"".join(struct.pack("B9x", inputs.index(n.lower())) for n in TEN_TWENTY)
        counts = np.pad(block / (6399.902 / 65535), ((0, 1), (0, 0))).round() + 2**15
        content += counts.T.astype("<u2").tobytes()
    (tmp_path / "A.EEG").write_bytes(content)
    log = [("閉眼", b"000010"), ("開眼", b"000050")]
    entries = (struct.pack("20s25s", text.encode("cp932"), time) for text, time in log)
    (tmp_path / "A.log").write_bytes(start(0x414, 2) + b"".join(entries))
    signal = signal_in(unlabelled(tmp_path / "A.EEG"))
    close(signal.data[:, signal.good], data[:, signal.good], 2e-3)
    flags = {"ec_events": "閉眼", "eo_events": "開眼", "encoding": "cp932", "condition": "EC"}
    assert np.round(stretches(unlabelled(tmp_path / "A.EEG", **flags))).tolist() == [
        [10, 40],
        [40, 50],
    ]
