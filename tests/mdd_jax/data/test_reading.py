import edfio
import mne
import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError, Recording
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.reading import read
from mdd_jax.data.recording import as_raw
from mdd_jax.options.reading import ReadOptions
from mdd_jax.preprocessing.filters import resample
from tests.support import close, eeg, recording, write_edf

DATA = eeg()
MODERN = [{"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}.get(n, n) for n in TEN_TWENTY]


def signal_of(path, **reading):
    return read(Recording(path.name, "a", 0, None, path), TEN_TWENTY, ReadOptions(**reading))[0]


def save(raw, path):
    plain = path.with_suffix(path.suffix.lower())
    if plain.suffix == ".fif":
        raw.save(plain)
    else:
        raw.export(plain)
    return plain.rename(path)


@pytest.mark.parametrize(
    "suffix", [".edf", ".bdf", ".vhdr", ".set", ".fif", ".EDF", ".BDF", ".VHDR", ".SET", ".FIF"]
)
def test_every_format_gives_the_same_signal_and_bad_stretch(suffix, tmp_path):
    raw = as_raw(DATA, TEN_TWENTY, 256).set_annotations(
        mne.Annotations([4, 9], [2, 1], ["BAD_move", "eyes"])
    )
    signal = signal_of(save(raw, tmp_path / f"a{suffix}"))
    assert signal.stretches() == [slice(0, 1024), slice(1536, 5120)]
    close(signal.data[:, signal.good], DATA[:, signal.good])


@pytest.mark.parametrize(
    ("names", "unit", "factor"),
    [
        ([f"EEG {n.upper()}-REF" for n in TEN_TWENTY], "mV", 1e-3),
        ([f"{n.lower()}." for n in MODERN], "UV", 1),
        (
            [f"{n}-AFz" for n in TEN_TWENTY],
            "V",
            1e-6,
        ),
        ([f"{n}-A{i % 2 + 1}" for i, n in enumerate(MODERN)], "nV", 1e3),
    ],
)
def test_names_order_units_and_extra_channels_do_not_matter(names, unit, factor, tmp_path):
    data = np.vstack([DATA, eeg(1)[:3]])[::-1] * factor
    path = write_edf(tmp_path / "a.edf", data, [*names, "ECG", "FC3", "EEG A2-A1"][::-1], unit=unit)
    close(signal_of(path).data, DATA, 1e-3)


def test_a_faster_extra_channel_does_not_resample_the_eeg(tmp_path):
    edf = edfio.read_edf(write_edf(tmp_path / "a.edf", DATA), lazy_load_data=False)
    edf.append_signals(edfio.EdfSignal(eeg(fs=1024)[0], 1024, label="ECG"))
    edf.write(tmp_path / "b.edf")
    close(signal_of(tmp_path / "b.edf").data, DATA)


@pytest.mark.parametrize("fs", [128, 500, 1000.5])
def test_resampling_keeps_the_signal_and_its_gaps(fs):
    def tones(fs):
        return 20 * np.sin(np.outer(np.arange(5, 24), 2 * np.pi * np.arange(round(20 * fs)) / fs))

    raw = as_raw(tones(fs), TEN_TWENTY, fs).set_annotations(mne.Annotations(10, 0, "EDGE boundary"))
    signal = resample(read(Recording.from_raw(raw, subject="a"), TEN_TWENTY, ReadOptions())[0], 256)
    assert len(signal.stretches()) == 2
    close(signal.data[:, 300:1000], tones(256)[:, 300:1000], 0.03)


def test_a_gap_in_edf_plus_d_is_never_inside_a_window(tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA, annotations=[edfio.EdfAnnotation(15, 1, "BAD")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+15\x15", b"+45\x15")
    for second in range(10, 20):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 30))
    path.write_bytes(content)
    assert signal_of(path).stretches() == [slice(0, 2560), slice(2561, 3840), slice(4096, 5120)]
    features = mdd_jax.extract(mdd_jax.load_cohort(path, labelled=False), "band_covariance")
    assert features.start.round(1).tolist() == [0, 4, 10, 16]


def changed(rows, value):
    data = DATA.copy()
    data[rows] = value
    return data


def test_every_problem_is_listed_at_once_without_the_patient(tmp_path):
    bipolar = [f"{a}-{b}" for a, b in zip(TEN_TWENTY, np.roll(TEN_TWENTY, 1), strict=True)]
    secret = {"patient": edfio.Patient(name="Confidential")}
    whole = write_edf(tmp_path / "H S1 EC.edf", DATA, **secret).read_bytes()
    write_edf(tmp_path / "H S2 EC.edf", DATA[1:], TEN_TWENTY[1:])
    write_edf(tmp_path / "H S3 EC.edf", DATA, bipolar)
    write_edf(tmp_path / "H S4 EC.edf", DATA, unit="mV")
    write_edf(tmp_path / "H S5 EC.edf", changed(2, 5))
    for number, content in {
        6: whole[:-9000],
        7: b"",
        8: b"not an EDF",
        9: whole[:236] + b"9999999 " + whole[244:],
        10: whole[:184] + b"nonsense" + whole[192:],
    }.items():
        (tmp_path / f"H S{number} EC.edf").write_bytes(content)
    write_edf(tmp_path / "other.edf", DATA)
    with pytest.raises(InputError) as caught:
        mdd_jax.load_cohort(tmp_path)
    for expected in (
        "S2 EC.edf has channel Fp1 missing",
        "S3 EC.edf has a bipolar montage",
        "S4 EC.edf has an implausible amplitude",
        "--scale=0.001",
        "S5 EC.edf has channel C3 flat",
        "S6 EC.edf is truncated",
        "S7 EC.edf is empty",
        "S8 EC.edf has no valid EDF header",
        "S9 EC.edf lasts 2777.8 hours",
        "S10 EC.edf is damaged",
        "other.edf has no label",
    ):
        assert expected in str(caught.value)
    assert "Confidential" not in str(caught.value)
    cohort = mdd_jax.load_cohort(tmp_path, skip_unusable=True)
    assert (len(cohort.recordings), len(cohort.excluded)) == (1, 10)


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif"])
def test_truncation_of_other_formats(suffix, tmp_path):
    path = save(as_raw(DATA, TEN_TWENTY, 256), tmp_path / f"a{suffix}")
    samples = path.with_suffix(".eeg") if suffix == ".vhdr" else path
    samples.write_bytes(samples.read_bytes()[:200_001])
    with pytest.raises(InputError, match="truncated"):
        signal_of(path)


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ([recording(changed((4, 9), np.nan))], "NaN or infinite samples in O1"),
        ([recording(DATA[:, :100])], "too short"),
        (
            [recording(DATA, name="x"), recording(eeg(1), label=1, name="y")],
            "subject a has two labels",
        ),
        ([recording(DATA), recording(2 * DATA, "b", 1)], "same signal under different labels"),
        ([recording(DATA, "p1"), recording(eeg(1), "P1")], "differ only in case"),
        ([recording(DATA), recording(DATA)], "listed 2 times"),
    ],
)
def test_problems_of_arrays(recordings, message):
    with pytest.raises(InputError, match=message):
        mdd_jax.load_cohort(recordings)


def test_a_slow_rate_is_refused_only_where_it_loses_a_band():
    cohort = mdd_jax.load_cohort([recording(eeg(fs=100), fs=100)])
    assert len(mdd_jax.extract(cohort, "band_covariance").values) == 5
    with pytest.raises(InputError, match="sampled at 100 Hz"):
        mdd_jax.extract(cohort, "multilayer_cnn")


def test_interpolation_is_opt_in(tmp_path):
    smooth = DATA[:1] + 0.05 * DATA
    path = write_edf(tmp_path / "a.edf", np.delete(smooth, 2, 0), np.delete(TEN_TWENTY, 2))
    assert np.corrcoef(signal_of(path, interpolate=True).data[2], smooth[2])[0, 1] > 0.98
    first, second, *_ = mdd_jax.load_cohort(path, labelled=False, interpolate=True).notes
    assert first == "a.edf: interpolated C3" and "is reduced by up to 1" in second


def test_a_flat_ending_is_left_out():
    cohort = mdd_jax.load_cohort([recording(changed((..., slice(-1280, None)), 0))])
    assert "5.0 s are flat" in cohort.notes[0]
