"""Every function, argument and flag that the last release documents.

The flags of clusters run in experiments/test_cluster.py, and the kernels in kernels/.
"""

import json
import operator
import re
import shlex

import numpy as np
import pytest

import mdd_jax
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.data.recording import as_raw
from tests.stored.record import parameters, surface
from tests.support import ROOT, eeg, write_cohort

FAST = {"window_seconds": 4}
METHODS = """pdc_cnn3d multilayer_cnn attention_cnn asymmetry_cnn topomap_mobilenet region_features
    band_covariance plv_cnn coherence_cnn transfer_entropy_cnn cnn_lstm deprnet"""
KERNELS = """RankWarning analytic_signal asymmetry_matrix band_covariance band_power coherence ddtf
    dtf emd gpdc hjorth information_criteria is_stable kurtosis logm multivariate_wigner pdc pli plv
    pseudo_wigner select_order shannon_entropy simulate_mvar spectral_radius transfer_entropy welch
    wigner_bands wpli yule_walker"""
RESULTS = """config versions simulated leaks_subjects shortened parameters excluded notes folds
    subjects metrics by_condition format_version"""
CLUSTER_FLAGS = "distributed coordinator num_processes process_id heartbeat_seconds shard"


@pytest.mark.usefixtures("undrawn")
def test_the_python_interface(tmp_path):
    assert set(KERNELS.split()) <= set(mdd_jax.kernels.__all__) and mdd_jax.__version__
    about = [
        {"subject": f"s{i}", "label": i % 2, "condition": "EC", "name": f"r{i}"} for i in range(6)
    ]
    people = [
        mdd_jax.Recording.from_array(eeg(i), channels=TEN_TWENTY, fs=256, unit="uV", **about[i])
        for i in range(5)
    ]
    people.append(mdd_jax.Recording.from_raw(as_raw(eeg(5), TEN_TWENTY, 256), **about[5]))
    cohort = mdd_jax.load_cohort(
        data=people,
        condition="EC",
        channels=TEN_TWENTY,
        labelled=True,
        label_column=None,
        mdd_values=(),
        control_values=(),
        task=None,
        encoding=None,
        interpolate=False,
        scale=1.0,
        skip_unusable=False,
    )
    assert isinstance(cohort, mdd_jax.Cohort) and len(cohort.labels) == len(cohort.recordings) == 6
    common = {"cohort": cohort, "method": "region_features", "cache": tmp_path / "cache"} | FAST

    features = mdd_jax.extract(**common)
    features.save(path=tmp_path / "features.npz")
    assert isinstance(features, mdd_jax.Features) and list(features.axes)[-1] == "feature"
    assert len(features.values) == len(features.subject) == len(features.label) == 30
    assert features.start[:2].tolist() == [0, 4]

    results = mdd_jax.evaluate(
        **common,
        protocol="subject",
        budget="smoke",
        folds=3,
        repeats=2,
        split="foundation",
        seed=1,
        workdir=tmp_path / "w",
        overwrite=False,
    )
    assert set(RESULTS.split()) <= set(results) and len(results["folds"]) == 6

    mdd_jax.fit(**common, budget="smoke", seed=1).save(folder=tmp_path / "m", overwrite=False)
    model = mdd_jax.load_model(folder=tmp_path / "m")
    assert isinstance(model, mdd_jax.Model) and model.method.name == "region_features"
    (call,) = mdd_jax.predict(model=model, data=people[:1], cache=tmp_path / "cache")
    assert isinstance(call, mdd_jax.Prediction) and call.decision in ("HC", "MDD")
    assert (call.file, call.subject, call.label, call.windows) == ("r0", "s0", "HC", 5)
    assert len(call.window_starts) == len(call.window_p_mdd) == 5 and call.warnings
    assert issubclass(mdd_jax.InputError, ValueError)


@pytest.mark.parametrize("name", [*METHODS.split(), "audit", "compare"])
def test_every_experiment_shows_its_settings(name, run):
    assert f"--experiment={name}" in run(f"--experiment={name}", "--settings")


@pytest.mark.usefixtures("undrawn")
def test_the_flags(run, tmp_path):
    assert all(f"{flag}:" in run("--help") for flag in CLUSTER_FLAGS.split())
    files = sorted(path.name for path in write_cohort(tmp_path / "lab").iterdir())
    rows = [f"{name},p{i},{'F33' if name[0] == 'M' else 'none'},EC" for i, name in enumerate(files)]
    (tmp_path / "lab/list.csv").write_text("\n".join(["file,subject,dx,condition", *rows]))
    (tmp_path / "split.json").write_text(json.dumps({"test": ["p0", "p5"]}))
    data = shlex.split(
        "--data=lab/list.csv --label_column=dx --mdd_values=F32,F33 --control_values=none "
        "--encoding=cp1252 --task=rest --interpolate --scale=2 --skip_unusable --condition=ec "
        "--mains=60 --cache=cache --overwrite --checkpoint_seconds=5 --seed=3"
    )
    method = shlex.split(
        "--experiment=region_features --budget=smoke --set=window_seconds=4 --passband=2,30 "
        "--workdir=w"
    )

    run(*data, *method, "--protocol=fixed", "--split=split.json", "--folds=2", "--epochs=1")
    results = json.loads((tmp_path / "w/results.json").read_text())
    assert results["folds"][0]["test_subjects"] == ["p0", "p5"]
    assert results["config"]["method"]["mains"] == 60

    run(*data, *method, "--mode=train", "--repeats=1")
    run(*data, "--mode=predict", "--model=w/model", "--workdir=p")
    header = (tmp_path / "p/predictions.csv").read_text().splitlines()[0]
    assert header.startswith("file,subject,p_mdd,decision,windows,label,warnings")
    assert (tmp_path / "p/windows.csv").exists() and (tmp_path / "p/predictions.xlsx").exists()

    run(*data, *method, "--mode=features")
    with np.load(tmp_path / "w/features.npz") as stored:
        assert {"features", "axes", "subject", "label", "file", "condition", "start"} < set(stored)

    run(*data, "--experiment=audit", "--passband=2,30", "--workdir=a")
    audit = json.loads((tmp_path / "a/audit.json").read_text())
    assert {"passband", "setups", "recordings", "confounds", "duplicates"} < set(audit)

    compared = ["--methods=region_features", "--full_schedule=region_features", "--permutations=0"]
    output = run(*data, *method, "--experiment=compare", *compared, "--set=inner_folds=0")
    assert "pass band alone" in output


RELEASED = json.loads((ROOT / "tests/stored/v4/surface.json").read_text())
UPGRADING = (ROOT / "docs/upgrading.md").read_text(encoding="utf-8")


def has_an_upgrade_step(name):
    in_backticks = UPGRADING.split("## From 0.3")[0].split("`")[1::2]
    return re.search(rf"\b{name}\b", " ".join(in_backticks))


@pytest.mark.parametrize("name", RELEASED["callables"])
def test_a_released_call_keeps_its_arguments_and_defaults(name):
    now, then = parameters(operator.attrgetter(name)(mdd_jax)), RELEASED["callables"][name]
    now, then = ([p for p in each if not p[0].startswith("_")] for each in (now, then))
    positional = [[p for p in each if p[1].startswith("POSITIONAL")] for each in (now, then)]
    assert positional[0][: len(positional[1])] == positional[1]
    assert all(parameter in now or has_an_upgrade_step(parameter[0]) for parameter in then)
    assert all(default is not None for _, _, default in (p for p in now if p not in then))


def test_released_members_settings_and_flags_remain_or_have_an_upgrade_step():
    now, gone = surface(), set()
    for name, members in RELEASED["members"].items():
        gone |= set(members) - set(now["members"][name])
    for name, settings in RELEASED["settings"].items():
        gone |= {setting for setting, _ in settings.items() - now["settings"][name].items()}
    gone |= {flag for flag, _ in RELEASED["flags"].items() - now["flags"].items()}
    assert [name for name in sorted(gone) if not has_an_upgrade_step(name)] == []
