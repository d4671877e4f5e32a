import csv
import json

import numpy as np
import pytest

from experiments.cli import catalogue
from mdd_jax import METHODS, InputError, __version__
from mdd_jax.reports import evaluation
from tests.support import ROOT, eeg, finish, slow, start, write_cohort, write_edf


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return f"--data={write_cohort(tmp_path_factory.mktemp('cohort'), 8, 32)}"


def load(path):
    return json.loads(path.read_text())


def test_lists_the_experiments_and_their_settings(run):
    assert all(name in run() for name in [*METHODS, "audit", "compare"])
    assert "asr_cutoff" in run("--experiment=pdc_cnn3d", "--settings")


@slow
def test_the_main_job_as_a_process(tmp_path):
    output = finish(
        start(
            "--experiment=pdc_cnn3d", "--budget=smoke", "--protocol=paper", f"--workdir={tmp_path}"
        )
    )
    results = load(tmp_path / "results.json")
    assert results["simulated"] and not results["leaks_subjects"]
    assert len(results["statistics"]["connections"]) == 36
    assert [len(results["folds"][0][f"{role}_subjects"]) for role in ("train", "test")] == [10, 10]
    for text in (
        output,
        *((tmp_path / name).read_text() for name in ("report.html", "predictions.csv")),
    ):
        assert "simulated" in text.lower()
    assert "\r" not in output


def test_a_mistake_is_one_line_without_a_traceback():
    assert finish(start("--budget=huge"), 2).count("\n") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--experiment=pdc", "Choose from pdc_cnn3d"),
        ("--experiment=pdc_cnn3d --data=nowhere", "--data=nowhere does not exist"),
        ("--experiment=pdc_cnn3d --set=order", "NAME=VALUE"),
        ("--experiment=pdc_cnn3d --table=9", "It has: 4, 5"),
        ("--experiment=pdc_cnn3d --table=4 --rows=5-fold", "Choose from 10-fold, 15-fold"),
        ("--experiment=pdc_cnn3d --rows=10-fold", "--rows needs --table"),
        ("--experiment=audit --passband=9", "--passband=9 is not valid"),
        ("--experiment=pdc_cnn3d --protocol=fixed --split=absent.json", "--split=absent.json"),
        ("--experiment=band_covariance --protocol=paper", "has no paper"),
        ("--experiment=audit --mode=train", "needs a method"),
        ("--experiment=compare --methods=svm", "no method 'svm'"),
        ("--mode=predict", "needs --model"),
        ("--mode=predict --model=. --data=.", "has no model.json"),
        ("pdc_cnn3d", "not a flag"),
    ],
)
def test_mistakes_name_the_flag(flags, message, run):
    with pytest.raises(InputError, match=message):
        run(*flags.split())


def test_train_predict_and_export(run, data, tmp_path):
    common = [
        "--experiment=band_covariance",
        "--budget=smoke",
        "--set=bands=4,8/8,13",
        data,
        "--workdir=w",
    ]
    run(*common, "--mode=train")
    assert "not a diagnosis" in run(
        "--mode=predict", "--model=w/model", f"{data}/MDD S1 EC.edf", "--workdir=p"
    )
    with (tmp_path / "p" / "predictions.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["file"], row["decision"], row["windows"]) == ("MDD S1 EC.edf", "MDD", "5")
    assert "Estimates over time" in (tmp_path / "p" / "report.html").read_text()

    run(*common, "--mode=features")
    with np.load(tmp_path / "w" / "features.npz") as stored:
        assert stored["features"].shape == (40, *(len(stored[axis]) for axis in stored["axes"][1:]))
        assert stored["band"].tolist() == ["4-8 Hz", "8-13 Hz"]
        assert (stored["subject"][-1], stored["label"][-1]) == ("MDD S4", 1)


@pytest.mark.parametrize(
    "flags",
    [
        "multilayer_cnn --set=bands=8,13 --set=convolutions=1",
        "attention_cnn --set=window_seconds=1 --set=branches=rows --set=band=alpha",
        "asymmetry_cnn --set=image_size=32",
    ],
)
@pytest.mark.as_shipped
@slow
def test_reports_have_each_methods_figures(flags, run, data, tmp_path):
    run("--experiment", *flags.split(), "--budget=smoke", data, "--workdir=w")
    assert len(list(tmp_path.glob("w/figures/*.png"))) >= 5


def test_every_table_has_valid_rows():
    tables = [t for name in METHODS for t in catalogue.experiment(name).tables.values()]
    assert len(tables) == 13
    for table in tables:
        methods = [(METHODS[r.method](**r.settings), str(r.protocol)) for r in table.rows]
        assert len(set(methods)) == len({row.name for row in table.rows}) == len(table.rows)


def test_rows_are_chosen_by_any_word_of_their_names():
    table = catalogue.experiment("attention_cnn").tables["3"]
    assert table.only([]) == table
    names = [row.name for row in table.only(["deprnet", "gamma"]).rows]
    assert len(names) == 10 and all("deprnet" in name or "gamma" in name for name in names)


@slow
@pytest.mark.as_shipped
def test_a_table_sets_published_figures_beside_ours(run, data, tmp_path, monkeypatch):
    tables = catalogue.experiment("region_features").tables
    monkeypatch.setitem(
        tables, "grid", type(tables["grid"])("five rows", tables["grid"].rows[:55:9])
    )
    flags = "--experiment=region_features", "--table=grid", "--rows=svm,parietal"
    assert "0.915" in run(*flags, data, "--workdir=w")
    rows = load(tmp_path / "w" / "results.json")["rows"]
    assert [row["metrics"]["window"]["count"] for row in rows] == [8, 10]


def test_the_audit_reports_a_copy_under_the_other_label(run, tmp_path):
    folder = write_cohort(tmp_path / "data")
    (folder / "MDD S9 EC.edf").write_bytes((folder / "H S1 EC.edf").read_bytes())
    write_edf(folder / "MDD S9 EO.edf", eeg(99))
    run("--experiment=audit", f"--data={folder}", "--condition=both", "--workdir=a")
    audit = load(tmp_path / "a" / "audit.json")
    assert audit["duplicates"] == [["H S1 EC.edf", "MDD S9 EC.edf"]]
    assert {e["file"] for e in audit["excluded"]} == set(audit["duplicates"][0])
    assert audit["recordings"][-1]["subject"] == "MDD S9"


@slow
def test_audit_and_compare(run, data, tmp_path, monkeypatch):
    # Other tests draw an evaluation's figures, which the nine cells here would repeat.
    monkeypatch.setattr(evaluation, "page_files", lambda *_, **__: [("report.html", b"")])
    run("--experiment=audit", data, "--workdir=a")
    audit = load(tmp_path / "a" / "audit.json")
    assert audit["duplicates"] == [] and not any(c["flagged"] for c in audit["confounds"])

    methods = ["region_features", "band_covariance"]
    flags = ["--experiment=compare", f"--methods={','.join(methods)}", "--budget=smoke", data]
    flags += [
        "--passband=3,28",
        "--set=band_covariance.model=plain",
        "--permutations=1",
        "--workdir=c",
    ]
    assert "pass band alone" in run(*flags)
    results = load(tmp_path / "c" / "results.json")
    assert list(results["methods"]["region_features"]) == ["paper", "subject", "shared_band"]
    assert results["methods"]["band_covariance"]["shared_band"]["permutation_p"] == 0.5
    cells = [
        load(tmp_path / "c" / f"{m}-smoke" / c / "results.json")
        for m in methods
        for c in ("subject", "shared_band")
    ]
    assert len({str([fold["test_subjects"] for fold in cell["folds"]]) for cell in cells}) == 1
    assert [cell["config"]["method"]["passband"] for cell in cells] == [None, [3, 28]] * 2
    assert cells[-1]["config"]["method"]["model"] == "plain"


@pytest.mark.usefixtures("undrawn")
def test_the_audit_can_skip_a_file_too_slow_for_its_passband(run, tmp_path):
    write_edf(write_cohort(tmp_path / "data", 2) / "H S9 EC.edf", eeg(9, fs=50), fs=50)
    flags = ["--experiment=audit", "--data=data", "--passband=2,30", "--workdir=a"]
    with pytest.raises(InputError, match="too slowly for --passband"):
        run(*flags)
    run(*flags, "--skip_unusable")
    assert [e["file"] for e in load(tmp_path / "a" / "audit.json")["excluded"]] == ["H S9 EC.edf"]


def test_help_groups_every_flag_once_and_the_version_is_printed(run):
    from experiments.cli import flags

    defined = [flag.name for flag in flags.FLAGS.get_flags_for_module(flags)]
    assert sorted(name for group in flags.GROUPS.values() for name in group) == sorted(defined)
    assert "Read labels:\n  --label_column:" in run("--help")
    assert run("--version") == f"mdd_jax {__version__}\n"


def test_settings_are_explained_and_one_given_as_a_flag_is_redirected(run):
    said = run(f"--experiment={ROOT}/examples/own_method.py:BandPower", "--settings")
    assert "hidden=16\n      a new setting" in said and "between amplifiers" in said
    with pytest.raises(InputError, match="--set=order=7"):
        run("--experiment=pdc_cnn3d", "--order=7")
