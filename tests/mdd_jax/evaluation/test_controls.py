"""The controls that show what a score is made of."""

import dataclasses

import numpy as np
import pytest
from scipy import signal
from sklearn import metrics as sk

import mdd_jax
from mdd_jax import InputError
from mdd_jax.evaluation import comparison, out_of_fold
from mdd_jax.evaluation.protocols import Fold
from mdd_jax.evaluation.rows import Rows
from mdd_jax.evaluation.shortcuts import names_the_person
from mdd_jax.fitting import examples as fitting
from mdd_jax.options.running import RunOptions
from mdd_jax.outcomes.two_classes import ROC_STEPS
from mdd_jax.planning.candidates import candidates_for
from mdd_jax.reports.comparison import main_table
from mdd_jax.reports.evaluation import mean_and_sd
from tests.mdd_jax.studies import OUTCOMES, Power, study
from tests.support import eeg, recording

CHANNELS = ("F3", "F4", "Fz", "Pz")


class Nearest(mdd_jax.Method):
    """Takes the label of the most similar training window, so it knows people and amplifiers."""

    channels = CHANNELS
    window_seconds = 2.0
    mains = None

    def features(self, windows):
        return mdd_jax.kernels.band_power(windows, ((2, 30), (60, 100)), fs=256) ** 0.1

    def fit(self, task):
        return {"x": task.x, "y": task.y, "groups": task.groups}

    def predict(self, weights, x):
        return weights["y"][((x[:, None] - weights["x"]) ** 2).sum((2, 3)).argmin(1)]


@pytest.fixture(scope="module")
def cohort():
    """Each person has gains of their own, and each group an amplifier of its own."""

    def person(index):
        gains = np.random.default_rng(index).lognormal(0, 0.4, (4, 1))
        low_pass = signal.butter(8, (110, 35)[index % 2], fs=256, output="sos")
        data = signal.sosfilt(low_pass, gains * eeg(index, channels=4))
        return recording(data, f"s{index}", index % 2, channels=CHANNELS)

    return mdd_jax.load_cohort([person(index) for index in range(20)], channels=CHANNELS)


def test_a_leak_scores_as_well_with_shuffled_diagnoses(cohort):
    controls = mdd_jax.evaluate(cohort, Nearest, protocol="window", permutations=2)["controls"]
    assert controls["names_the_person"]["accuracy"] > 0.9
    assert min(controls["shuffled"]["window_accuracy"]) > 0.9
    assert not controls["best_nuisance"]["same_folds"] and not controls["shuffled"]["within_setups"]


def test_repeats_do_not_multiply_the_people_that_a_confound_classifies(cohort):
    results = mdd_jax.evaluate(cohort, Nearest, folds=4, repeats=3)
    assert "pass band, classifies 20 of 20 correctly, on average" in " ".join(results["finding"])
    assert "classifies 20 of 20 correctly, on average" in repr(results)


@pytest.mark.usefixtures("undrawn")
def test_reading_the_amplifier_fails_the_permutation_test(cohort, tmp_path):
    results = mdd_jax.evaluate(cohort, Nearest, folds=4, permutations=3, workdir=tmp_path)
    assert results["metrics"]["subject"]["auc"] == 1
    assert results["controls"]["shuffled"]["p"] == 1
    best = results["controls"]["best_nuisance"]
    assert (best["name"], best["right"], best["total"], best["flagged"]) == (
        "passband",
        20,
        20,
        True,
    )
    assert results["controls"]["given_confounds"]["passband"]["p"] == 1
    assert "beyond the amplifier's pass band cannot be tested" in " ".join(results["finding"])
    assert "pass band alone classifies 20 of 20" in (tmp_path / "report.html").read_text()


def test_features_without_a_person_in_them_name_nobody(rng):
    subject = np.arange(600) % 20
    x = rng.standard_normal((600, 200))
    fold = Fold(0, np.arange(400), np.arange(0), np.arange(400, 600))
    assert names_the_person(x, subject, fold)["accuracy"] < 0.12


def test_shuffles_keep_the_counts_of_each_set_up_and_site(cohort):
    people = list(cohort.labels)
    sited = (dataclasses.replace(r, site="AB"[i // 10]) for i, r in enumerate(cohort.recordings))
    cohort = dataclasses.replace(cohort, recordings=tuple(sited))
    groups = comparison.subjects_by_setup(cohort, {"one": people[:5], "other": people[5:]})
    assert groups == [people[:5], people[5:10], people[10:]]
    for seed in range(5):
        labels = comparison.shuffle_labels(cohort, seed, within=groups).labels
        assert labels != cohort.labels
        assert [sum(labels[s] for s in group) for group in groups] == [2, 3, 5]


def test_calls_are_counted_within_each_set_up():
    calls = zip("abcd", ("MDD", "MDD", "HC", "HC"), ("MDD", "HC", "HC", "MDD"), strict=True)
    subjects = [{"subject": s, "label": label, "decision": call} for s, label, call in calls]
    assert comparison.by_setup(
        {"subjects": subjects}, {"one": ["a", "b", "c"], "other": ["d", "lost"]}
    ) == {
        "one": {"MDD": [1, 2], "HC": [1, 1]},
        "other": {"MDD": [0, 0], "HC": [0, 1]},
    }


def test_paired_tests_are_corrected_over_both_columns():
    class Contrary(Power):
        def predict(self, weights, x):
            return np.zeros(len(x))

    methods = {"a": Power, "b": Contrary, "c": Contrary}
    results = mdd_jax.compare(study(range(30), **OUTCOMES["two"]), methods, folds=2)
    tests = [test for column in results["paired_tests"].values() for test in column]
    assert len(tests) == 6 and tests[0]["p"] < 0.02
    assert [t["p_bonferroni"] for t in tests] == [min(1, 6 * t["p"]) for t in tests]


def test_calling_everyone_a_patient_does_not_lead_a_comparison(cohort):
    class Always(Nearest):
        def predict(self, weights, x):
            return np.ones(len(x))

    class Fair(Nearest):
        """Misses a third of the patients, and so has the lower accuracy."""

        def predict(self, weights, x):
            return np.array([row.tobytes() in called for row in x], float)

    few = [r for i, r in enumerate(cohort.recordings) if r.label or i < 4]
    cohort = dataclasses.replace(cohort, recordings=tuple(few))
    features = mdd_jax.extract(cohort, Nearest)
    hit = (features.label == 1) & (features.recording > 5)
    called = {row.tobytes() for row in features.values[hit]}
    results = mdd_jax.compare(cohort, [Always, Fair], folds=2, passband=(2, 30))
    accuracy = [m["subject"]["metrics"]["subject"]["accuracy"] for m in results["methods"].values()]
    assert accuracy[0] == pytest.approx(10 / 12) and accuracy[0] > accuracy[1]
    table = main_table(results)
    assert [row[0] for row in table.rows[:2]] == ["fair", "always"]
    assert all(table.header) and list(table.header[2:4]) == ["AUC", "balanced accuracy"]
    assert {"always MDD, the larger class", "0.500", "10/12 subjects"} < set(table.rows[-1])


def test_a_strong_nuisance_in_a_small_cohort_gets_no_all_clear(cohort):
    def person(i):
        site = "AB"[(i + (i < 4)) % 2]
        return recording(eeg(i, 8, channels=4), f"s{i}", i % 2, channels=CHANNELS, site=site)

    small = mdd_jax.load_cohort([person(i) for i in range(20)], channels=CHANNELS)
    results = mdd_jax.evaluate(small, Nearest, folds=2)
    best = results["controls"]["best_nuisance"]
    assert (best["name"], best["right"], best["flagged"]) == ("site", 16, False)
    assert 0.01 < best["p"] < 0.1
    assert "site, predicts 80%" in results["audit"] and "too small" in results["audit"]


def test_scores_over_folds_and_the_curve(rng):
    subject = np.arange(120) // 10
    rows, p = Rows(subject % 2, subject, np.arange(120)), rng.random(120)
    parts = np.split(np.arange(120), [40, 110])  # the last holds one person
    folds = [Fold(0, part[:0], part[:0], part) for part in parts]
    scored = out_of_fold.OutOfFold(rows, p[None], np.full((1, 120), 0.5), np.full(120, "mean"))
    spread = scored.over_folds(folds)["window"]
    accuracy = [sk.accuracy_score(rows.y[part], p[part] > 0.5) for part in parts]
    assert spread["accuracy"]["mean"] == pytest.approx(np.mean(accuracy))
    assert spread["accuracy"]["sd"] == pytest.approx(np.std(accuracy, ddof=1))
    assert [len(spread[name]["values"]) for name in ("sensitivity", "specificity", "auc")] == [
        3,
        2,
        2,
    ]
    results = {"over_folds": scored.over_folds(folds)}
    assert mean_and_sd(results, "subject", "auc").endswith("(2 of 3 folds)")
    assert "folds" not in mean_and_sd(results, "subject", "accuracy")
    area = np.trapezoid(scored.roc()["window"], ROC_STEPS)
    assert area == pytest.approx(sk.roc_auc_score(rows.y, p), abs=0.01)


@pytest.mark.parametrize("protocol", ["subject", "window"])
def test_inner_validation_splits_by_subject_whenever_the_protocol_does(protocol, cohort):
    class Watched(Nearest):
        def fit(self, task):
            task.details["groups"] = len(set(task.groups))
            return super().fit(task)

    fold = mdd_jax.evaluate(cohort, Watched, protocol=protocol, first_folds=1)["folds"][0]
    assert fold["groups"] == (18 if protocol == "subject" else fold["train_rows"])


@pytest.mark.usefixtures("undrawn")
def test_the_first_folds_are_the_whole_runs(cohort, tmp_path, monkeypatch):
    first = mdd_jax.evaluate(cohort, Nearest, folds=4, first_folds=3, workdir=tmp_path)
    assert first["metrics"]["subject"]["count"] == 15 and "first 3 only" in first["protocol"]
    fits = []
    monkeypatch.setattr(fitting, "Task", lambda *a, **k: fits.append(1) or mdd_jax.Task(*a, **k))
    whole = mdd_jax.evaluate(cohort, Nearest, folds=4, workdir=tmp_path, overwrite=True)
    assert whole["folds"][:3] == first["folds"] and len(fits) == 1
    with pytest.raises(InputError, match="window_seconds was 2, and is now 4"):
        mdd_jax.evaluate(cohort, Nearest, folds=4, workdir=tmp_path, window_seconds=4)
    with pytest.raises(InputError, match="first_folds=1 leaves"):
        mdd_jax.evaluate(cohort, Nearest, protocol="loso", first_folds=1)


def test_the_quick_budget_spreads_ten_folds_steps_over_more():
    spread = [candidates_for("attention_cnn", RunOptions(), folds=n)[0] for n in (5, 10, 53, 9999)]
    assert [candidate.method.steps_per_epoch for candidate in spread] == [50, 50, 9, 1]
