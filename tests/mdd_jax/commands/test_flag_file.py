"""flags.txt repeats its run."""

import json
from pathlib import Path

import pytest
from sklearn.dummy import DummyClassifier

import mdd_jax
from tests.support import ROOT, eeg, recording, write_cohort

pytestmark = pytest.mark.usefixtures("undrawn")
CHANNELS = ("F3", "Fz", "F4")
LINEAR = ["--experiment=band_covariance", "--set=channels=F3,Fz,F4"]


@pytest.fixture(autouse=True)
def data(run, tmp_path):
    return write_cohort(tmp_path / "my data", 8, 8)


@pytest.fixture
def repeated(run, tmp_path, monkeypatch):
    """Checks a work directory's flags from elsewhere, and returns them."""

    def repeated(output):
        (elsewhere := tmp_path / "elsewhere").mkdir(exist_ok=True)
        monkeypatch.chdir(elsewhere)
        run(f"--flagfile={tmp_path}/first/flags.txt", "--workdir=second")
        first, second = (folder / output for folder in (tmp_path / "first", elsewhere / "second"))
        assert first.read_bytes() == second.read_bytes()
        return (tmp_path / "first/flags.txt").read_text().splitlines()

    return repeated


@pytest.mark.parametrize(
    ("flags", "output"),
    [
        (["--folds=2", "--seed=3", "--set=window_seconds=2", "--passband=2,30"], "windows.csv"),
        (["--mode=train", "--held_out_folds=0"], "model/spread.npz"),
        (["--mode=features", "--scale=2"], "features.npz"),
    ],
)
def test_a_command(flags, output, run, repeated):
    run(*LINEAR, *flags, "--data=my data", "--workdir=first", "--cores=1", "--fresh")
    lines = repeated(output)
    assert not [line for line in lines if line.startswith(("--workdir", "--cores", "--fresh"))]


def test_a_sweep_overrides_the_file(run, tmp_path):
    run(*LINEAR, "--folds=2", "--set=window_seconds=2", "--data=my data", "--workdir=first")
    run("--flagfile=first/flags.txt", "--set=window_seconds=4", "--seed=1", "--workdir=second")
    config = json.loads((tmp_path / "second/results.json").read_text())["config"]
    method = config["method"]
    assert (method["window_seconds"], config["seed"], method["channels"]) == (4, 1, [*CHANNELS])


def test_an_evaluation_from_python(repeated):
    cohort = mdd_jax.load_cohort("my data", scale=1 / 3)
    tune = {"window_seconds": [2, 4]}
    options = {"folds": 2, "tune": tune, "tune_folds": 2, "channels": CHANNELS, "seed": 5}
    mdd_jax.evaluate(cohort, "band_covariance", workdir="first", **options)
    repeated("windows.csv")


def test_a_comparison_and_an_audit_from_python(repeated, tmp_path):
    method = f"{ROOT}/examples/own_method.py"
    name = Path(method).read_text().split("class ")[1].split("(")[0]
    mdd_jax.compare("my data", [f"{method}:{name}"], folds=2, budget="smoke", workdir="first")
    assert "--experiment=compare" in repeated("cohort.csv")
    mdd_jax.examine(tmp_path / "my data", passband=(2, 30), workdir=tmp_path / "audit")
    assert "--passband=2.0,30.0" in (tmp_path / "audit/flags.txt").read_text()


def test_a_prediction_from_python(repeated):
    model = mdd_jax.fit("my data", "band_covariance", channels=CHANNELS, held_out_folds=0)
    mdd_jax.predict(model, "my data", workdir="unsaved")
    assert not Path("unsaved/flags.txt").exists()
    model.save("model")
    mdd_jax.predict("model", "my data", scale=2, workdir="first")
    repeated("predictions.csv")


def test_what_no_flag_can_say_leaves_no_file():
    options = {"folds": 2, "channels": CHANNELS, "workdir": "run", "overwrite": True}
    mdd_jax.evaluate("my data", "band_covariance", **options)
    assert Path("run/flags.txt").exists()
    mdd_jax.evaluate("my data", DummyClassifier(), **options)
    assert not Path("run/flags.txt").exists()
    in_memory = [recording(eeg(n, 8), f"s{n}", n % 2) for n in range(8)]
    mdd_jax.evaluate(in_memory, "band_covariance", **options)
    assert not Path("run/flags.txt").exists()


def test_a_users_own_file_stays(run, tmp_path):
    (tmp_path / "run").mkdir()
    (own := tmp_path / "run/flags.txt").write_text(text := "# mine\n--mode=features\n")
    run(f"--flagfile={own}", *LINEAR, "--data=my data", "--workdir=run")
    assert own.read_text() == text
    assert "--mode=features" in (tmp_path / "run/flags-as-run.txt").read_text()
    with pytest.raises(mdd_jax.InputError, match="is no file"):
        run("--flagfile=absent.txt")
