"""Each refusal names a flag, and the same command works once that flag is added."""

import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import ROOT, annotated, eeg, write_bids, write_edf, write_table

DATA, NAMED = eeg(seconds=8), "H S1 EC.edf"
NET = [f"E{i}" for i in range(1, 129)]


def edf(data=DATA, **more):
    return lambda root: write_edf(root / NAMED, data, **more)


def without(name):
    keep = np.array(TEN_TWENTY) != name
    return edf(DATA[keep], names=np.array(TEN_TWENTY)[keep].tolist())


def averaged_net(root):
    data = eeg(seconds=8, channels=128)
    return write_edf(root / NAMED, data - data.mean(0), NET)


def bare(root):
    np.savetxt(root / "H S1 EC.txt", DATA.T)
    return root / "H S1 EC.txt"


def manifest(*labels, column="label", encoding="utf-8"):
    def write(root):
        names = [write_edf(root / f"{i}.edf", eeg(i, 4)).name for i in range(len(labels))]
        rows = [f"{name},é{name[0]},{label}\n" for name, label in zip(names, labels, strict=True)]
        (root / "m.csv").write_text("".join([f"file,subject,{column}\n", *rows]), encoding)
        return root / "m.csv"

    return write


def two_studies(root):
    """Each one's cohort.csv, with another outcome."""
    header = "file", "subject", "folder", "use", "format_version", "regress", "a", "b"
    for at, name in enumerate("ab"):
        files = [write_edf(root / f"{name}{i}.edf", eeg(4 * at + i, 4)).name for i in range(4)]
        rows = [(file, file[:2], root, "yes", 1, name, i, 2 * i) for i, file in enumerate(files)]
        write_table(root / f"{name}.tsv", header, *rows)
    return root / "a.tsv"


def folder(*names):
    def write(root):
        write_table(root / "t.tsv", ("id", "dx"), (1, "MDD"), (2, "HC"))
        for seed, name in enumerate(names):
            write_edf(root / f"{name}.edf", eeg(seed, 4))
        return root

    return write


def bids(*tasks, column="group"):
    def write(root):
        for task in tasks:
            write_bids(root, {"01": "MDD", "02": "HC"}, column, task)
        return root

    return write


def events(root):
    return annotated(root / "a.edf", (1, "zu"), seconds=8)


def embeddings(root):
    rows = [(f"p{i}", i % 2, i, i * i) for i in range(8)]
    return write_table(root / "t.tsv", ("subject", "label", "emb_0", "emb_1"), *rows)


# The data, the flags that are refused, and the remedy. A value after = is given in the refusal.
OF_FILES = [
    (edf(unit="mV"), "", "--scale=0.001"),
    (edf(unit=""), "", "--scale=1e-06"),
    (without("C3"), "", "--interpolate"),
    (without("Cz"), "", "--recorded_reference=Cz"),
    (averaged_net, "--montage=GSN-HydroCel-128", "--interpolate"),
    (averaged_net, "--montage=GSN-HydroCel-256 --interpolate", "--montage GSN-HydroCel-128"),
    (
        edf(eeg(seconds=8, channels=32), names=[f"A{i + 1}" for i in range(32)]),
        "",
        "--montage biosemi32",
    ),
    (edf(DATA[:2], names=["Fp1", "Fp2"]), "", "--set channels=Fp1,Fp2"),
    (edf(eeg(seconds=8, channels=20), names=[*TEN_TWENTY, "T7"]), "", "--rename T7=spare"),
    (edf(eeg(seconds=8, fs=50), fs=50), "", "--passband 2,20"),
    (edf(DATA[:, :512]), "", "--set window_seconds=2"),
    (edf(), "--condition=EO", "--condition EC"),
    (edf(), "--sessions=1", "--sessions ''"),
    (events, "--ec_events=shut", "--ec_events zu"),
    (events, "--eo_events=auf --condition=EO", "--eo_events zu"),
    (bare, f"--channel_names={','.join(TEN_TWENTY)}", "--sampling_rate 256"),
    (bare, "--sampling_rate=256", f"--channel_names {','.join(TEN_TWENTY)}"),
    (bare, f"--sampling_rate=256 --channel_names={','.join(TEN_TWENTY)} --unit=x", "--unit uV"),
    (lambda root: edf()(root).parent, "--data=absent", "--data lab"),
]
OF_LABELS = [
    (manifest(2, 30, 9), "", "--mdd_from 13 --control_to 7"),
    (manifest("MDD", "HC", "ADHD"), "", "--mdd_values MDD --control_values HC"),
    (manifest("well", "ill"), "", "--classes well,ill"),
    (manifest("well", "ill"), "--classes=well,sick", "--classes well,ill"),
    (manifest("MDD", "HC"), "--covariates=label", "--covariates ''"),
    (manifest(2, 30, 999), "--mdd_from=13 --control_to=7", "--missing_codes 999"),
    (two_studies, "--add_data=lab/b.tsv", "--regress a"),
    (manifest("MDD", "HC", ""), "", "--skip_unusable"),
    (manifest("MDD", "HC", encoding="cp1252"), "--encoding=utf-8", "--encoding cp1252"),
    (manifest("MDD", "HC", column="dx"), "", "--label_column dx"),
    (folder("1", "2"), "", "--label_column t.tsv:dx"),
    (folder("1", "2"), "--label_column=t.tsv:type", "--label_column t.tsv:dx"),
    (
        folder("Patients/MDD/1", "Patients/Bipolar/2", "HC/3"),
        "",
        "--mdd_values MDD --control_values HC",
    ),
    (bids("rest", column="dx"), "", "--label_column dx"),
    (embeddings, "--feature_columns=vec_*", "--feature_columns emb_*"),
    (bids("one", "two"), "", "--task one"),
    (bids("resting-state"), "", "--task=resting-state"),
]


def follow(run, root, write, command, remedy):
    command = [f"--data={write(root / 'lab')}", *command]
    with pytest.raises(InputError) as refusal:
        run(*command)
    assert all(flag in str(refusal.value) for flag in remedy.split() if flag.startswith("--"))
    return run(*command, *shlex.split(remedy)), str(refusal.value)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "lab").mkdir()
    return tmp_path


@pytest.mark.parametrize(("write", "flags", "remedy"), OF_FILES, ids=[c[2][:24] for c in OF_FILES])
def test_a_files_fault(write, flags, remedy, run, root):
    command = ["--experiment=band_covariance", "--mode=features", *flags.split()]
    output, refusal = follow(run, root, write, command, remedy)
    assert "Features (" in output
    assert write is not averaged_net or "--recorded_reference" not in refusal


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(("write", "flags", "remedy"), OF_LABELS, ids=[c[2] for c in OF_LABELS])
def test_a_labels_fault(write, flags, remedy, run, root):
    assert "Report" in follow(run, root, write, ["--experiment=audit", *flags.split()], remedy)[0]


def test_every_flag_that_a_refusal_of_the_data_names_is_followed():
    raised = (
        ast.unparse(node)
        for file in Path(ROOT, "mdd_jax/data").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Raise)
    )
    remedies = " ".join(case[2] for case in OF_FILES + OF_LABELS)
    assert set(re.findall(r"--\w+", " ".join(raised))) <= set(re.findall(r"--\w+", remedies))
