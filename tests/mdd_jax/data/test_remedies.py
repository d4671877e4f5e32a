"""Each refusal names a flag, and the same command works once that flag is added."""

import numpy as np
import pytest

from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import eeg, write_edf, write_table

DATA, NAMED = eeg(seconds=8), "H S1 EC.edf"
SOCKETS = [f"A{i}" for i in range(1, 33)]


def without(name):
    keep = np.array(TEN_TWENTY) != name
    return {"data": DATA[keep], "names": np.array(TEN_TWENTY)[keep].tolist()}


@pytest.mark.parametrize(
    ("file", "remedy"),
    [
        ({"unit": "mV"}, "--scale=0.001"),
        ({"unit": ""}, "--scale=1e-06"),
        (without("C3"), "--interpolate"),
        (without("Cz"), "--recorded_reference=Cz"),
        ({"data": eeg(seconds=8, channels=32), "names": SOCKETS}, "--montage=biosemi32"),
        ({"data": DATA[:2], "names": ["Fp1", "Fp2"]}, "--set=channels=Fp1,Fp2"),
        ({"data": eeg(seconds=8, channels=20), "names": [*TEN_TWENTY, "T7"]}, "--rename=T7=spare"),
        ({"data": eeg(seconds=8, fs=50), "fs": 50}, "--passband=2,20"),
        ({"data": DATA[:, :512]}, "--set=window_seconds=2"),
    ],
)
def test_a_files_fault(file, remedy, run, tmp_path):
    write_edf(tmp_path / NAMED, **{"data": DATA} | file)
    command = ["--experiment=band_covariance", "--mode=features", f"--data={NAMED}"]
    exact = remedy.startswith(("--scale", "--recorded"))
    with pytest.raises(
        InputError,
        match=remedy if exact else remedy.rpartition("=")[0].partition("=T7")[0] or remedy,
    ):
        run(*command)
    assert "Features (" in run(*command, remedy)


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("labels", "remedy"),
    [
        ([2, 30, 9], "--mdd_from=13 --control_to=7"),
        (["MDD", "HC", "ADHD"], "--mdd_values=MDD --control_values=HC"),
        (["MDD", "HC", ""], "--skip_unusable"),
    ],
)
def test_a_labels_fault(labels, remedy, run, tmp_path):
    rows = [(write_edf(tmp_path / f"{i}.edf", eeg(i, 4)).name, i, v) for i, v in enumerate(labels)]
    write_table(tmp_path / "m.tsv", ("file", "subject", "label"), *rows)
    with pytest.raises(InputError, match=remedy.partition("=")[0]):
        run("--experiment=audit", "--data=m.tsv")
    assert "Report" in run("--experiment=audit", "--data=m.tsv", *remedy.split())
