"""What a run gives a manuscript, against independent counts."""

import csv
import dataclasses
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import calibration_curve

import mdd_jax
from mdd_jax.evaluation.usefulness import calibration
from mdd_jax.methods.network_method import shortened
from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.two_classes import DEPRESSION
from mdd_jax.panels import Table
from mdd_jax.papers.registry import description_of
from mdd_jax.reports import data_text, latex_table, references, spreadsheets
from mdd_jax.reports.participants import predictive_table
from mdd_jax.reports.summaries import of_settings
from tests.mdd_jax.studies import GROUPS, Power, PowerNetwork, study
from tests.support import close, eeg, recording


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    cohort = study(range(30), effect=1.06, classes=GROUPS[:2])
    people = [
        dataclasses.replace(r, age=20 + i if i else None, sex=("female", "male")[i // 2 % 2])
        for i, r in enumerate(cohort)
    ]
    cohort = dataclasses.replace(cohort, recordings=tuple(people))
    return {
        "cohort": cohort,
        "method": Power,
        "folds": 4,
        "workdir": tmp_path_factory.mktemp("run"),
    }


@pytest.fixture(scope="module")
def results(job):
    return mdd_jax.evaluate(**job, bandpass=(1, 35), repeats=2)


def test_participants_subgroups_and_predictive_values_are_pandas_counts(job, results):
    people = job["cohort"].to_pandas().merge(results.to_pandas("subjects")[["subject", "decision"]])
    for name, own in people.groupby("label"):
        found = results["participants"]["by_class"][name]
        close([found["age"]["mean"], found["age"]["sd"]], [own.age.mean(), own.age.std()])
        assert found["sex"] == own.sex.value_counts().to_dict()
    for name, own in people.groupby("decision"):
        close(results["predictive_values"][name]["value"], (own.label == name).mean())
    for name, own in people.groupby("sex"):
        close(results["by_sex"][name]["accuracy"], (own.label == own.decision).mean())
    assert {n: own["count"] for n, own in results["by_age"].items()} == {
        "up to 30": 10,
        "over 30": 9,
        "unknown": 1,
    }
    assert results["participants"]["flow"]["excluded_on_reading"] == 10


def test_each_windows_prediction_gives_the_scores(job, results):
    windows = pd.read_csv(job["workdir"] / "windows.csv")
    assert len(windows) == 2 * 20 * 4 and windows.groupby("fold").subject.nunique().sum() == 40
    correct = (windows.p_unipolar > 0.5) == (windows.label == "unipolar")
    close(correct.mean(), results["metrics"]["window"]["accuracy"])


def test_the_report_opens_with_the_finding_beside_its_tables_and_figures(job, results):
    folder, scores = job["workdir"], results["metrics"]["subject"]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index(f"balanced accuracy is {scores['balanced_accuracy']:.2f}") < page.index(
        "<h2>"
    )
    with (folder / "tables/01-scores.csv").open(encoding="utf-8") as file:
        assert {row[0]: row[2] for row in csv.reader(file)}["AUC"].startswith(
            f"{scores['auc']:.3f}"
        )
    assert (folder / "tables/02-participants.tex").exists()
    drawn = {path.stem[3:]: ET.parse(path) for path in folder.glob("figures/*.svg")}
    assert {"calibration", "group-contrast"} <= drawn.keys()
    legend = "".join(drawn["roc-of-each-fold"].getroot().itertext())
    areas = results["over_folds"]["window"]["auc"]
    assert re.findall(r"AUC (\d\.\d+)", legend) == [
        f"{a:.3f}" for a in (*areas["values"], areas["mean"])
    ]


@pytest.mark.usefixtures("undrawn")
def test_the_methods_follow_the_settings_and_an_edited_copy_stays(job, results, tmp_path):
    text = (job["workdir"] / "methods.md").read_text(encoding="utf-8")
    assert all(part in text for part in ("1–35 Hz", "4-fold by subject, 2 repeats", "used=3"))
    assert "notch" not in text and "MNE-Python. Front" in text and "Adam" not in text
    (tmp_path / "methods.md").write_text("mine")
    mdd_jax.evaluate(**job | {"workdir": tmp_path})
    assert (tmp_path / "methods.md").read_text() == "mine"


def test_a_refusal_names_what_differs(job, results):
    fewer = dataclasses.replace(job["cohort"], recordings=job["cohort"].recordings[1:])
    for change, named in (
        ({"seed": 4}, "seed was 0, and is now 4"),
        ({"used": 2}, "used was 3, and is now 2"),
        ({"folds": 2}, "protocol was 4-fold by subject, 2 repeats, and is now 2-fold"),
        ({"cohort": fewer}, "recordings was 20, and is now 19"),
    ):
        with pytest.raises(mdd_jax.InputError, match=named):
            mdd_jax.evaluate(**job | {"bandpass": (1, 35), "repeats": 2} | change)


@pytest.mark.parametrize("name", mdd_jax.METHODS)
def test_each_of_our_methods_has_an_account_and_a_meaning_for_every_setting(name):
    method = mdd_jax.METHODS[name]()
    text = description_of(method).features(method) + description_of(method).model(method)
    assert references.cited_in(text) and "None" not in text
    assert "your own setting" not in of_settings(method, "paper")


@pytest.mark.parametrize(
    ("band", "words"),
    [((0, 128), None), ((1, 128), "above 1 Hz"), ((0, 40), "below 40 Hz"), ((1, 40), "to 1–40 Hz")],
)
def test_a_filter_is_described_by_the_edges_that_it_has(band, words, job):
    text = " ".join(data_text.signals(job["cohort"], mdd_jax.METHODS["pdc_cnn3d"](bandpass=band)))
    assert words in text if words else "FIR filter" not in text


@pytest.mark.usefixtures("undrawn")
def test_the_methods_say_what_was_measured(tmp_path):
    cohort = mdd_jax.load_cohort(
        [recording(eeg(i, 30, 200), f"s{i}", i % 2, 200) for i in range(4)]
    )
    mdd_jax.evaluate(cohort, "region_features", window_seconds=16, folds=2, workdir=tmp_path)
    text = (tmp_path / "methods.md").read_text(encoding="utf-8")
    said = ["lasted 30 s", "sampled at 200 Hz", "resampled to 256 Hz", "came from 5 channels"]
    said += ["53% of their signal", "theta (4–7 Hz)", "relative", "threshold of 0.5"]
    assert [words for words in said if words not in text] == [] and "cropped" not in text
    cropped = mdd_jax.METHODS["region_features"](first_seconds=20)
    assert "first 20 s" in " ".join(data_text.signals(cohort, cropped))


def test_a_run_that_loses_much_of_the_signal_says_so(job):
    results = mdd_jax.evaluate(job["cohort"], Power, window_seconds=5, folds=2)
    assert any("Only 62% of the recorded signal" in note for note in results["notes"])


@pytest.mark.parametrize("name", ["region_features", "asymmetry_cnn"])
def test_the_channels_that_are_named_are_those_that_reach_the_model(name):
    method = mdd_jax.METHODS[name](window_seconds=4)
    count = len(method.channels)
    windows = np.tile(eeg(0, 4, channels=count), (count + 1, 1, 1)).astype("f4")
    windows[np.arange(count), np.arange(count)] = eeg(1, 4, channels=count)
    rows = method.examples(np.asarray(method.features(windows))).reshape(count + 1, -1)
    reaching = np.array(method.channels)[np.abs(rows[:-1] - rows[-1]).max(1) > 1e-5]
    assert set(reaching) == set(description_of(method).channels(method))


@pytest.mark.usefixtures("undrawn")
def test_a_comparison_has_its_methods_section(job, tmp_path):
    methods = {"first": Power, "second": Power(used=1)}
    mdd_jax.compare(job["cohort"], methods, folds=2, passband=(3, 30), workdir=tmp_path)
    text = (tmp_path / "methods.md").read_text(encoding="utf-8")
    assert all(
        words in text for words in ("first:", "used=1", "3–30 Hz", "paired test", "for 2 tests")
    )
    assert "a paired test" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_perfect_score_leaves_the_predictive_value_open():
    results = mdd_jax.evaluate(study(range(60), classes=GROUPS[:2]), Power, folds=2)
    low, high = map(
        float, re.search(r"([\d.]+) to ([\d.]+) at", predictive_table(results).caption).groups()
    )
    least = 0.025 ** (1 / 20)
    assert low == pytest.approx(least / (least + 19 * (1 - least)), abs=0.02) and high == 1


def test_calibration_is_scikit_learns(rng):
    p = rng.random(60)
    y = (rng.random(60) < p**2).astype(int)
    bins = calibration(DEPRESSION, Scored(p, y, np.arange(60)))["MDD"]
    found = [[own[key] for own in bins] for key in ("observed", "predicted")]
    close(found, calibration_curve(y, p, n_bins=6, strategy="quantile"))


def test_a_table_is_escaped_for_latex_and_for_spreadsheets():
    table = Table("A", ["95% & a_b"], [["=1+1"], ["-0.2 (-0.5 to 0.1)"]], "--set")
    latex = latex_table.as_latex(table, "simulated data").decode()
    assert r"95\% \& a\_b \\" in latex and "-{}-set (simulated data)" in latex
    assert spreadsheets.table_as_csv(table).decode().splitlines()[1:] == [
        "'=1+1",
        "-0.2 (-0.5 to 0.1)",
    ]


def test_only_less_training_is_shortened():
    assert not shortened(PowerNetwork(epochs=1800)) and not shortened(PowerNetwork(learning_rate=1))
    assert shortened(PowerNetwork(epochs=11))
    capped = PowerNetwork(steps_per_epoch=5)
    assert shortened(capped, rows=81) and not shortened(capped, rows=80)
