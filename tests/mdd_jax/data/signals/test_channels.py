import mne
import numpy as np
import pytest

from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY, positions
from mdd_jax.data.signals import caps
from tests.support import (
    close,
    eeg,
    recording,
    signal_in,
    unlabelled,
    write_edf,
)

DATA = eeg(seconds=4)
SOCKETS = [f"{bank}{i}" for bank in "ABCD" for i in range(1, 33)]


def changed(row, values):
    data = eeg(seconds=10)
    data[row] = values(data[row])
    return [recording(data, label=None)]


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_one_channel_in_another_unit(factor):
    people = changed(6, lambda x: factor * x)
    with pytest.raises(InputError, match=r"channel T3 at .* wrong unit.*; pass --interpolate"):
        unlabelled(people)
    assert 3 < signal_in(unlabelled(people, interpolate=True)).data[6].std() < 30


def test_railed_and_loose_electrodes_are_noted():
    railed = changed(6, lambda x: np.where(np.arange(len(x)) > 0.6 * len(x), 3200, x))
    assert unlabelled(railed).notes == ("a: T3 is railed or stuck for 40% of the time",)
    assert "T3 may be loose" in unlabelled(changed(6, lambda x: 20 * x)).notes[0]


def test_drift_is_not_a_wrong_unit():
    (info,) = unlabelled([recording(DATA + 5000 * np.arange(1024) / 256)]).surveys.values()
    assert info.amplitude == pytest.approx(13, abs=2)


@pytest.mark.parametrize(
    ("labels", "cap", "expected"),
    [
        (
            SOCKETS[:64],
            "biosemi64",
            {"Fp1": "A1", "C3": "A13", "T3": "A15", "Cz": "B16", "O2": "B32"},
        ),
        (SOCKETS[:32], "biosemi32", {"Fp1": "A1", "F3": "A4", "Fz": "A31", "Cz": "A32"}),
        (
            SOCKETS,
            "biosemi128",
            {"Cz": "A1", "Pz": "A19", "Fz": "C21", "C3": "D19", "C4": "B22", "T3": "D23"},
        ),
        (
            [f"E{i}" for i in range(1, 129)] + ["VREF"],
            "GSN-HydroCel-129",
            {"Fp1": "E22", "O2": "E83", "Cz": "VREF"},
        ),
        ([f"EEG {i:03}" for i in range(1, 65)], "biosemi64", {"Fp1": "EEG 001", "Cz": "EEG 048"}),
        ([f"Ch{i}" for i in range(1, 62)], "easycap-M10", {"Cz": "Ch1"}),
    ],
)
def test_a_montage_takes_each_site_from_its_electrode(labels, cap, expected, tmp_path):
    data = eeg(seconds=2, channels=len(labels))
    path = write_edf(tmp_path / "a.bdf", data, labels)
    with pytest.raises(InputError, match="--montage"):
        unlabelled(path, channels=list(expected))
    signal = signal_in(unlabelled(path, channels=list(expected), montage=cap))
    close(signal.data, data[[labels.index(label) for label in expected.values()]])


@pytest.mark.parametrize(
    "cap", ["GSN-HydroCel-32", "GSN-HydroCel-65_1.0", "GSN-HydroCel-129", "GSN-HydroCel-257"]
)
def test_egis_equivalents_lie_where_their_sites_do(cap):
    places = mne.channels.make_standard_montage(cap).get_positions()["ch_pos"]
    sites = caps.layout(cap)[1]
    ours = np.array(list(places.values()))[list(sites.values())]
    usual = np.array([positions()[name.lower()] for name in sites])
    design = np.column_stack([ours, np.ones(18)])
    assert np.linalg.norm(design @ np.linalg.lstsq(design, usual)[0] - usual, axis=1).max() < 0.03


def test_egis_unrecorded_vertex_is_the_reference(tmp_path):
    path = write_edf(
        tmp_path / "a.edf", eeg(seconds=2, channels=128), [f"E{i}" for i in range(1, 129)]
    )
    assert not signal_in(unlabelled(path, montage="GSN-HydroCel-128")).data[17].any()
    with pytest.raises(InputError, match="numbered 1 to 128, but --montage=GSN-HydroCel-256"):
        unlabelled(path, montage="GSN-HydroCel-256")


def test_renaming_in_the_audit_and_from_python(run, tmp_path):
    for seed, name in enumerate(["H S1 EC", "MDD S1 EC"]):
        path = write_edf(
            tmp_path / f"data/{name}.edf", eeg(seed, 4, channels=3), ["left", "Fp1", "right"]
        )
    flags = [
        "--experiment=audit",
        "--data=data",
        "--set=channels=Fp1,Fp2",
        "--rename=left=Fp1,right=Fp2",
    ]
    assert "cannot tell" in run(*flags)
    cohort = unlabelled(path, channels=["Fp1", "Fp2"], rename={"left": "Fp1", "right": "Fp2"})
    close(signal_in(cohort).data, eeg(1, 4, channels=3)[::2], 1e-3)


def test_a_cap_of_sockets_leaves_a_named_file_alone():
    data, names = eeg(seconds=2, channels=21), [*TEN_TWENTY, "A1", "A2"]
    close(
        signal_in(unlabelled([recording(data, channels=names)], montage="biosemi128")).data,
        data[:19],
    )


def test_the_first_socket_is_not_an_ear():
    assert "A1" not in caps.named(SOCKETS, None, ["B1=Fp1"])


def test_a_net_without_its_face_electrodes_needs_their_names():
    data = eeg(seconds=2, channels=124)
    named, numbered = (
        [recording(data, channels=[f"{prefix}{i + 1}" for i in range(124)])]
        for prefix in ("E", "Ch")
    )
    close(signal_in(unlabelled(named, montage="GSN-HydroCel-129")).data[0], data[21])
    with pytest.raises(InputError, match="numbered 1 to 124"):
        unlabelled(numbered, montage="GSN-HydroCel-129")
