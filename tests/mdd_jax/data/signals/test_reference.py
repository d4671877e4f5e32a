from pathlib import Path

import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.signals.reference import stated_reference
from tests.support import (
    close,
    eeg,
    recording,
    signal_in,
    slow,
    smooth_eeg,
    unlabelled,
    write_bids,
    write_edf,
    write_table,
)

DATA, CZ = smooth_eeg(), TEN_TWENTY.index("Cz")
WITHOUT_CZ = [name for name in TEN_TWENTY if name != "Cz"]


def reference(data, names=TEN_TWENTY, **flags):
    (info,) = unlabelled([recording(data, channels=names)], **flags).surveys.values()
    return str(info.reference)


@pytest.mark.parametrize(
    ("data", "names", "expected"),
    [
        (DATA, TEN_TWENTY, "unknown"),
        (DATA, [f"EEG {n}-REF" for n in TEN_TWENTY], "unknown"),
        (DATA, [f"EEG {n}-LE" for n in TEN_TWENTY], "linked ears"),
        (DATA, [f"{n}-A1A2" for n in TEN_TWENTY], "linked ears"),
        (DATA, [f"{n}-A{1 + i // 9 % 2}" for i, n in enumerate(TEN_TWENTY)], "each side's ear"),
        (DATA - DATA.mean(0), [f"EEG {n}-LE" for n in TEN_TWENTY], "average of 19 electrodes"),
        (DATA - DATA[CZ], TEN_TWENTY, "Cz"),
        (DATA - DATA[CZ], [f"{n}-Cz" for n in TEN_TWENTY], "Cz"),
        (np.delete(DATA - DATA[CZ], CZ, 0), WITHOUT_CZ, "Cz"),
        (np.delete(eeg(), CZ, 0), [f"{n}-Cz" for n in WITHOUT_CZ], "Cz"),
    ],
)
def test_the_signal_and_the_labels_show_the_reference(data, names, expected):
    assert reference(data, names) == expected


def test_an_average_of_more_electrodes_than_are_read():
    assert reference(DATA - DATA.mean(0), channels=["F3", "F4"]) == "average of 19 electrodes"


@pytest.mark.parametrize("data", [DATA, eeg()])
def test_a_dead_electrode_is_no_reference_unless_the_user_says_so(data):
    dead = data * (np.arange(19) != CZ)[:, None]
    with pytest.raises(InputError, match=r"Cz flat; pass --interpolate.*--recorded_reference=Cz"):
        reference(dead)
    assert reference(dead, recorded_reference="Cz") == "Cz"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Linked earlobes", "linked ears"),
        ("average of M1 and M2", "linked mastoids"),
        ("left mastoid", "M1"),
        ("common average", "average"),
        ("placed on the vertex", "Cz"),
        ("Between Cz & CPz", "Between Cz & CPz"),
        ("n/a", "unknown"),
    ],
)
def test_a_sidecars_words(text, expected):
    assert stated_reference(text, "sidecar").name == expected


@slow
@pytest.mark.parametrize("name", ["pdc_cnn3d", "asymmetry_cnn", "region_features"])
def test_cleaning_copes_with_a_zero_channel_and_the_average_removes_it(name):
    x = smooth_eeg(seconds=32)
    cohort = unlabelled([recording(x, "a"), recording(x - x[CZ], "b")])
    assert set(mdd_jax.extract(cohort, name).subject) == {"a", "b"}
    features = mdd_jax.extract(cohort, name, reference="average")
    close(*(features.values[features.subject == subject] for subject in "ab"), 0.02)


def test_a_flag_prevails_over_a_table_a_sidecar_and_the_signal(tmp_path):
    stem = write_bids(tmp_path, {"01": "MDD"})
    path = write_edf(Path(f"{stem}_eeg.edf"), DATA - DATA.mean(0))
    table = write_table(tmp_path / "m.tsv", ("file", "recorded_reference"), (path, "left mastoid"))

    def found(data, **flags):
        (info,) = unlabelled(data, **flags).surveys.values()
        return str(info.reference), info.reference_from, "although" in str(info.remarks)

    assert found(tmp_path) == ("average of 19 electrodes", "signal", False)
    Path(f"{stem}_eeg.json").write_text('{"EEGReference": "FCz"}')
    assert found(tmp_path) == ("FCz", "sidecar", True)
    assert found(table) == ("M1", "table", True)
    assert found(table, recorded_reference="average") == ("average of 19 electrodes", "flag", False)


def test_an_electrode_with_a_signal_keeps_it_whatever_is_stated():
    close(signal_in(unlabelled([recording(DATA)], recorded_reference="Cz")).data, DATA)


@pytest.mark.parametrize("statement", ["sidecar", "bad", "flag"])
def test_no_guess_overrules_a_statement(statement, tmp_path):
    stem = write_bids(tmp_path, {"01": "MDD"})
    write_edf(Path(f"{stem}_eeg.edf"), DATA - DATA[CZ])
    assert "Cz is guessed" in str(unlabelled(tmp_path).notes)
    if statement == "sidecar":
        Path(f"{stem}_eeg.json").write_text('{"EEGReference": "FCz"}')
    if statement == "bad":
        write_table(Path(f"{stem}_channels.tsv"), ("name", "status"), ("Cz", "bad"))
    if statement != "flag":
        with pytest.raises(InputError, match="Cz flat"):
            unlabelled(tmp_path)
    assert signal_in(unlabelled(tmp_path, interpolate=True)).data[CZ].std() > 0.1


def test_a_reference_is_shared_and_a_dead_electrode_is_not():
    signals = [smooth_eeg(seed) for seed in range(8)]

    def people(flat):
        return [recording(x - (i < flat) * x[CZ], f"p{i}") for i, x in enumerate(signals)]

    with pytest.raises(InputError, match="p0 has channel Cz flat"):
        unlabelled(people(1))
    assert not signal_in(unlabelled(people(3), interpolate=True)).data[CZ].any()
