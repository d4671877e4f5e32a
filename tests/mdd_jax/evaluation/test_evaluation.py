import csv
import dataclasses
import json

import numpy as np
import openpyxl
import pytest
from sklearn import metrics as sk

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.evaluation.fixed_splits import FOUNDATION, assign_roles
from mdd_jax.options.running import RunOptions
from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.two_classes import DEPRESSION
from mdd_jax.planning.splitting import protocol_for
from tests.support import eeg, recording, write_edf, write_table

NAMES = ["007", "<script>$x^$", "=1+1", *"abcdefg"]
FAST = {"budget": "smoke", "window_seconds": 4}


@pytest.fixture(scope="module")
def cohort():
    return mdd_jax.load_cohort([recording(eeg(i), name, i % 2) for i, name in enumerate(NAMES)])


@pytest.mark.parametrize(
    ("kind", "count"), [("subject", 5), ("loso", 10), ("holdout", 1), ("fixed", 1), ("window", 5)]
)
def test_only_the_window_protocols_leak(kind, count, cohort):
    lists = {"test": ["a", "b"], "validation": ["c"]}
    protocol = protocol_for(METHODS["pdc_cnn3d"](), RunOptions(protocol=kind, split=lists))
    subject, y = np.repeat(NAMES, 7), np.repeat(np.arange(10) % 2, 7)
    folds = protocol.split(cohort, subject, y, 0)
    assert len(folds) == count
    for fold in folds:
        used = [*fold.train, *fold.validation, *fold.test]
        assert len(used) == len(set(used)) == 70 - 7 * (kind == "loso")  # it spares one person
        assert bool(set(subject[fold.train]) & set(subject[fold.test])) == protocol.leaks_subjects
        assert set(y[fold.test]) == {0, 1} or kind == "loso"
    if count > 1:
        assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(70))


def test_folds_stay_the_same_when_a_method_loses_a_subject(cohort):
    protocol = protocol_for(METHODS["pdc_cnn3d"](), RunOptions())
    subject, y = np.array(NAMES), np.arange(10) % 2
    whole, fewer = (
        [set(subject[k:][f.test]) for f in protocol.split(cohort, subject[k:], y[k:], 3)]
        for k in (0, 1)
    )
    assert [tested - {"007"} for tested in whole] == fewer


def test_cohorts_that_cannot_be_split(cohort):
    with pytest.raises(InputError, match=r"fewer subjects \(10\) than folds \(11\)"):
        mdd_jax.evaluate(cohort, "band_covariance", folds=11)
    with pytest.raises(InputError, match="one class only"):
        mdd_jax.evaluate(
            dataclasses.replace(cohort, recordings=tuple(r for r in cohort.recordings if r.label)),
            "band_covariance",
        )


def test_copied_subjects_take_the_most_held_out_role():
    aliases = {"H S30": "H S27", "MDD S34": "MDD S33"}
    roles, notes = assign_roles(FOUNDATION, ["H S1", "H S5", "H S27", "MDD S33"], aliases)
    assert roles == {"test": ["H S5", "MDD S33"], "validation": ["H S27"], "train": ["H S1"]}
    assert "H S7" in notes[0]


def test_metrics_equal_scikit_learns_and_intervals_count_subjects(rng):
    subject, labels = np.repeat(np.arange(20), rng.integers(5, 30, 20)), np.arange(20) % 2
    y = labels[subject]
    p = np.clip(
        0.35 + 0.3 * y + rng.normal(0, 0.2, 20)[subject] + rng.normal(0, 0.1, len(y)), 0, 1
    ).round(1)
    ours = DEPRESSION.summarise([Scored(p, y, subject)], len(labels), 0)
    for name, expected in {
        "accuracy": sk.accuracy_score(y, p > 0.5),
        "balanced_accuracy": sk.balanced_accuracy_score(y, p > 0.5),
        "sensitivity": sk.recall_score(y, p > 0.5),
        "specificity": sk.recall_score(y, p > 0.5, pos_label=0),
        "precision": sk.precision_score(y, p > 0.5),
        "f1": sk.f1_score(y, p > 0.5),
        "auc": sk.roc_auc_score(y, p),
        "brier": sk.brier_score_loss(y, p),
        "accuracy_over_subjects": np.mean(
            [np.mean(((p > 0.5) == y)[subject == s]) for s in range(20)]
        ),
    }.items():
        assert ours[name] == pytest.approx(expected)
        assert ours["interval"][name][0] < expected < ours["interval"][name][1]
    tenfold = DEPRESSION.summarise(
        [Scored(*(np.tile(a, 10) for a in (p, y, subject)))], len(labels), 0
    )
    assert tenfold["interval"]["auc"] == pytest.approx(ours["interval"]["auc"])


def test_a_vote_counts_windows_and_the_mean_breaks_a_tie():
    assert DEPRESSION.pool(np.array([0.6, 0.6, 0.0]), "vote") == pytest.approx(2 / 3, abs=1e-5)
    assert (
        DEPRESSION.pool(np.array([0.6, 0.1]), "vote")
        < 0.5
        < DEPRESSION.pool(np.array([0.9, 0.4]), "vote")
    )


@pytest.mark.usefixtures("undrawn")
def test_each_condition_is_scored_on_its_own_recordings(tmp_path):
    def person(index, condition):
        data = eeg([index, condition == "EC"])
        data[0] *= 5 if index % 2 and condition == "EC" else 1
        return recording(data, f"s{index}", index % 2, condition=condition)

    cohort = mdd_jax.load_cohort([person(i, c) for i in range(8) for c in ("EC", "EO")][:-1])
    settings = FAST | {"model": "plain", "bands": [(4, 28)]}
    results = mdd_jax.evaluate(
        cohort, "band_covariance", condition="both", workdir=tmp_path, **settings
    )
    with (tmp_path / "predictions.csv").open() as file:
        rows = list(csv.DictReader(file))
    for condition, count in (("EC", 8), ("EO", 7)):
        own = [row for row in rows if row["file"].endswith(condition)]
        auc = sk.roc_auc_score([r["label"] == "MDD" for r in own], [float(r["p_mdd"]) for r in own])
        scores = results["by_condition"][condition]["subject"]
        assert (scores["count"], scores["auc"]) == (count, pytest.approx(auc))
    assert "Scores by condition" in (tmp_path / "report.html").read_text()
    assert not mdd_jax.evaluate(cohort, "band_covariance", **settings)["by_condition"]


def test_outputs_keep_names_as_text_and_are_not_overwritten(cohort, tmp_path):
    cohort = dataclasses.replace(cohort, excluded=({"file": NAMES[1], "reason": "a copy"},))
    results = mdd_jax.evaluate(
        cohort, "region_features", protocol="window", workdir=tmp_path, **FAST
    )
    assert results == json.loads((tmp_path / "results.json").read_text())
    assert results["leaks_subjects"] and not results["simulated"]
    report = (tmp_path / "report.html").read_text()
    assert "This protocol leaks" in report and "Audit:" in report
    assert "<script>" not in report and "&lt;script&gt;" in report
    assert report.count("data:image/png") == len(list(tmp_path.glob("figures/*.png"))) > 0
    with (tmp_path / "predictions.csv").open() as file:
        assert {"007", "'=1+1"} < {row["subject"] for row in csv.DictReader(file)}
    cells = openpyxl.load_workbook(tmp_path / "predictions.xlsx").active["B"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in NAMES}

    with pytest.raises(InputError, match="--overwrite"):
        mdd_jax.evaluate(cohort, "region_features", workdir=tmp_path, **FAST)
    assert (tmp_path / "report.html").read_text() == report
    assert not mdd_jax.evaluate(
        cohort, "region_features", workdir=tmp_path, overwrite=True, **FAST
    )["leaks_subjects"]


@pytest.mark.usefixtures("undrawn")
def test_each_site_is_left_out_in_turn(tmp_path):
    def evaluate(sites, **more):
        rows = [
            (write_edf(tmp_path / f"{i}.edf", eeg(i, 8)).name, i, i % 2, site)
            for i, site in enumerate(sites)
        ]
        manifest = write_table(tmp_path / "m.tsv", ("file", "subject", "label", "site"), *rows)
        return mdd_jax.evaluate(
            mdd_jax.load_cohort(manifest), "region_features", protocol="site", **FAST, **more
        )

    results = evaluate("AABBC", workdir=tmp_path / "w")
    assert [fold["test_subjects"] for fold in results["folds"]] == [["0", "1"], ["2", "3"], ["4"]]
    assert ["auc" in scores for scores in results["by_site"].values()] == [True, True, False]
    with pytest.raises(InputError, match="--overwrite"):
        evaluate("ABBAC", workdir=tmp_path / "w")
    for sites, message in {
        "ABAB": "no HC subject is left",
        "AAB ": "has no site",
        "AAaa": "without the site A",
    }.items():
        with pytest.raises(InputError, match=message):
            evaluate(sites)
