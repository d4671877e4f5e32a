"""Folds, embeddings and predictions, for models that are made elsewhere."""

import dataclasses
import importlib
import runpy
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from flax import linen, nnx
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import mdd_jax
from mdd_jax import Features, InputError
from mdd_jax.methods.identity import own_code
from mdd_jax.papers.lookup import choose
from tests.mdd_jax.studies import CHANNELS, GROUPS, OUTCOMES, Power, PowerNetwork, study
from tests.support import eeg

pytestmark = pytest.mark.usefixtures("undrawn")
ROOT = Path(__file__).parents[3]
ONLY = {"folds": 3, "columns": ["subject"]}


@pytest.fixture(scope="module")
def cohort():
    return study(range(27), effect=1.1, **OUTCOMES["two"])


def predictions(cohort, **options):
    results = mdd_jax.evaluate(cohort, Power, **{"folds": 3} | options)
    fold = {s: k for k, one in enumerate(results["folds"]) for s in one["test_subjects"]}
    table = results.to_pandas("subjects")
    return table.assign(fold=table["subject"].map(fold))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"folds": 4, "repeats": 2, "seed": 3},
        {"folds": 3, "repeats": 2, "split_seed": 5},
        {"protocol": "loso"},
        {"protocol": "site"},
        {"protocol": "holdout"},
    ],
)
def test_the_folds_are_those_that_evaluate_takes(cohort, options):
    taken = mdd_jax.evaluate(cohort, Power, **options)["folds"]
    assert mdd_jax.folds(cohort, **options) == [
        (fold["train_subjects"], fold["test_subjects"]) for fold in taken
    ]


def test_the_split_seed_alone_deals_the_folds(cohort):
    once = mdd_jax.folds(cohort, folds=3, seed=5)
    assert mdd_jax.folds(cohort, folds=3, seed=1, split_seed=5, repeats=2) == 2 * once
    assert len(mdd_jax.folds(cohort, PowerNetwork)) == 5
    with pytest.raises(InputError, match="splits no people"):
        mdd_jax.folds(cohort, protocol="window")


def test_the_command_line_writes_the_folds(run, tmp_path):
    assert "4 folds of 20 subjects" in run("--mode=folds", "--folds=4", "--workdir=f")
    table = pd.read_csv(tmp_path / "f/folds.csv").query("role == 'test'")
    tests = [list(fold["subject"]) for _, fold in table.groupby("fold")]
    assert tests == [test for _, test in mdd_jax.folds("simulated", folds=4)]


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_features_and_their_file_score_as_their_recordings_do(outcome, tmp_path):
    cohort = study(**OUTCOMES[outcome], covariates=["weight"])
    direct = mdd_jax.evaluate(cohort, Power, folds=3)
    (features := mdd_jax.extract(cohort, Power)).save(tmp_path / "f.npz")
    for data in (features, tmp_path / "f.npz"):
        again = mdd_jax.load_cohort(data, covariates=["weight"])
        results = mdd_jax.evaluate(again, Power, folds=3, workdir=tmp_path / "w", overwrite=True)
        assert results["headline"] == direct["headline"]
        assert results["controls"]["covariates"] == direct["controls"]["covariates"]
        assert results["controls"]["best_nuisance"] == direct["controls"]["best_nuisance"]
    assert (
        mdd_jax.evaluate(tmp_path / "w/cohort.csv", Power, folds=3)["metrics"] == direct["metrics"]
    )


def test_the_features_of_every_release_are_valid_data():
    files = sorted((ROOT / "tests/stored").glob("*/workdirs/*/features.npz"))
    assert len(files) > 3
    for file in files:
        cohort = mdd_jax.load_cohort(file, labelled=False)
        assert {r.subject for r in cohort} == set(np.load(file)["subject"])


def embeddings(rng, effect):
    """Each person's rows are alike, so a split of rows would score well without any effect."""
    person = np.repeat(np.arange(30), 5)
    x = rng.normal(size=(30, 40))[person] + 0.1 * rng.normal(size=(150, 40))
    x[:, :8] += effect * (person % 2)[:, None]
    order = rng.permutation(150)
    return Features.from_arrays(x[order], subject=person[order], label=person[order] % 2 == 1)


class Head(mdd_jax.NetworkMethod):
    learning_rate = 0.05

    def network(self, rngs):
        return nnx.Linear(40, self.outputs, rngs=rngs)


@pytest.mark.parametrize("method", ["linear_probe", LogisticRegression(), Head])
def test_arrays_are_split_by_person(method, rng):
    null, real = (mdd_jax.evaluate(embeddings(rng, e), method, folds=5) for e in (0, 12))
    assert null["headline"]["low"] < 0.5 < real["headline"]["low"]
    assert real["metrics"]["subject"]["count"] == 30 and real["weights"] == 41


def test_a_probe_is_tuned_saved_and_applied(rng, tmp_path, run):
    (features := embeddings(rng, 12)).save(tmp_path / "e.npz")
    run(
        "--experiment=linear_probe", "--data=e.npz", "--mode=train", "--tune=c=0.1,1", "--workdir=m"
    )
    calls = mdd_jax.predict(tmp_path / "m/model", features)
    assert mdd_jax.score(calls)["all"]["auc"] == 1 and all(call.in_training for call in calls)
    with pytest.raises(InputError, match="these are recordings"):
        mdd_jax.evaluate("simulated", "linear_probe")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"x": np.ones(4)}, "row, feature"),
        ({"x": np.diag([1, np.nan, 1, 1])}, "first in row 1"),
        ({"subject": ["a", "b"]}, "subject has shape"),
        ({"subject": ["a", None, "b", "b"]}, "Row 1 has no subject"),
        ({"label": [1, 0, 0, 0]}, "rows of a differ in label"),
    ],
)
def test_unsound_arrays_are_refused(change, said):
    with pytest.raises(InputError, match=said):
        Features.from_arrays(**{"x": np.eye(4), "subject": list("aabb"), "label": 1} | change)


def test_embeddings_in_a_comparison_get_its_folds_and_its_confounds(tmp_path):
    def confounded(index):
        return {"age": 20 + 20 * (index % 3) + index / 9}

    cohort = study(range(27), 1.1, confounded, **OUTCOMES["two"])
    own = mdd_jax.extract(cohort, Power)
    backwards = Features.from_arrays(own.values[::-1], subject=own.subject[::-1])
    rows = {"direct": Power, "same": (own, Power), "probe": backwards}
    cells = mdd_jax.compare(cohort, rows, folds=3, workdir=tmp_path / "w")["methods"]
    assert list(cells["probe"]) == ["subject"] and "shared_band" in cells["direct"]
    for key in ("headline", "controls"):
        assert cells["same"]["subject"][key] == cells["direct"]["subject"][key]
    assert "age" in cells["probe"]["subject"]["controls"]["given_confounds"]
    with pytest.raises(InputError, match="missing subjects of the cohort: p01"):
        mdd_jax.compare(cohort, [own.of_windows(np.arange(4, len(own)))], **ONLY)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_our_own_predictions_score_the_same_from_outside(outcome, tmp_path):
    cohort = study(effect=1.1, **OUTCOMES[outcome])
    table = predictions(cohort).sample(frac=1, random_state=0)
    results = mdd_jax.compare(cohort, {"in": Power, "out": table}, workdir=tmp_path)
    inside, outside = (results["methods"][name]["subject"] for name in ("in", "out"))
    for key in ("value", "low", "high"):
        assert outside["headline"][key] == pytest.approx(inside["headline"][key])
    assert results["paired_tests"]["subject"][0]["p"] == pytest.approx(1)
    assert len(outside["statements"]) == 1 and "cannot see how" in str(results)
    assert "cannot see how" in (tmp_path / "report.html").read_text("utf-8")
    scores, name = mdd_jax.score(table)["all"], cohort.outcome.tested
    assert scores[name] == pytest.approx(inside["metrics"]["subject"][name])
    assert scores["interval"][name] == pytest.approx(inside["metrics"]["subject"]["interval"][name])


def test_a_runs_own_files_are_valid_predictions_as_people_save_them(cohort, tmp_path):
    own = mdd_jax.evaluate(cohort, Power, folds=3, repeats=2, workdir=tmp_path)
    table = pd.read_csv(tmp_path / "windows.csv").rename(columns=str.upper)
    table.to_csv(tmp_path / "european.csv", sep=";", decimal=",", encoding="utf-16")
    files = [tmp_path / name for name in ("windows.csv", "european.csv")]
    cells = mdd_jax.compare(cohort, files, repeats=2)["methods"]
    for name in ("windows", "european"):
        assert cells[name]["subject"]["headline"]["value"] == pytest.approx(
            own["headline"]["value"]
        )
        assert len(cells[name]["subject"]["statements"]) == 1


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda t: t.replace("p01", "stranger"), "unknown in the cohort: stranger"),
        (lambda t: t[1:], "missing subjects of the cohort: p01"),
        (lambda t: pd.concat([t, t[:1]]), "repeated rows for p01"),
        (lambda t: pd.concat([t, t[:1].assign(fold=7, window=1)]), "split a person.*p01"),
        (lambda t: t.assign(label=GROUPS[2]), "gives p01 the label"),
        (lambda t: t.assign(p_bipolar=t["p_bipolar"] - 0.5), "Give probabilities"),
        (lambda t: t.assign(p_bipolar=t["p_bipolar"].shift()), "nothing as the p_bipolar of p01"),
        (lambda t: t.drop(columns="p_bipolar"), "no column p_bipolar"),
    ],
)
def test_unsound_predictions_are_refused(cohort, edit, said):
    with pytest.raises(InputError, match=said):
        mdd_jax.compare(cohort, {"mine": edit(predictions(cohort))})


def test_other_folds_are_named_and_an_unknown_split_gets_the_wider_interval(cohort, said):
    table = predictions(cohort, seed=9)
    cell = mdd_jax.compare(cohort, {"mine": table})["methods"]["mine"]["subject"]
    assert "not this comparison's" in cell["statements"][1]
    crossed, unknown, single = (
        mdd_jax.score(t)["all"] for t in (table, table.drop(columns="fold"), table.assign(fold=0))
    )
    assert crossed["auc"] == roc_auc_score(table["label"] == GROUPS[2], table["p_bipolar"])
    assert unknown["interval"] == crossed["interval"]
    assert single["interval"]["auc"][0] > crossed["interval"]["auc"][0]
    assert any("cannot see how" in text for text in said)


def test_two_names_of_one_person_may_not_lie_in_two_folds(cohort):
    table = predictions(cohort)
    copy = table[:1].assign(subject="again", fold=table["fold"][0] + 1)
    known = dataclasses.replace(cohort, aliases={"again": "p01"})
    with pytest.raises(InputError, match=r"split a person.*p01 = again"):
        mdd_jax.compare(known, {"mine": pd.concat([table, copy])})


def test_epochs_in_memory_give_what_their_file_does(tmp_path):
    info = mne.create_info(list(CHANNELS), 256, "eeg")
    raw = mne.io.RawArray(eeg(0, 12, channels=3) * 1e-6, info)
    epochs = mne.make_fixed_length_epochs(raw, 3.0)
    epochs.copy().save(tmp_path / "a-epo.fif", fmt="double")
    held = [mdd_jax.Recording.from_raw(epochs, subject="a")]
    found = [mdd_jax.extract(data, Power).values for data in (held, tmp_path / "a-epo.fif")]
    assert len(found[0]) == 4 and np.allclose(*found)


def test_a_linen_module_is_refused_with_a_remedy_that_works(cohort):
    class Linen(PowerNetwork):
        def network(self, rngs):
            return linen.Dense(1)

    class Wrapped(PowerNetwork):
        def network(self, rngs):
            module = nnx.bridge.ToNNX(linen.Dense(1), rngs=nnx.Rngs(rngs.params()))
            return module.lazy_init(np.ones((1, 3), "f4"))

    for method in (Linen, linen.Dense(1)):
        with pytest.raises(InputError, match="networks here are NNX"):
            mdd_jax.evaluate(cohort, method, folds=2)
    assert mdd_jax.evaluate(cohort, Wrapped, folds=2)["weights"] == 4


def test_a_library_outside_site_packages_counts_by_its_version(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/__init__.py").write_text(
        "import threading\nfrom sklearn.dummy import DummyClassifier\n"
        "__version__, LOCK = '1.5', threading.Lock()\n"
        "class Net(DummyClassifier):\n    def fit(self, X, y): return LOCK\n"
    )
    (tmp_path / "elsewhere-1.5.dist-info").mkdir()
    (tmp_path / "elsewhere-1.5.dist-info/RECORD").write_text("elsewhere/__init__.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        code = own_code(choose(importlib.import_module("elsewhere").Net()).create("quick")).whole
    finally:
        del sys.modules["elsewhere"]
    assert code.libraries["elsewhere"] == "1.5" and not code.doubts


def test_the_example_of_embeddings_joins_a_comparison(run):
    runpy.run_path(ROOT / "examples/embeddings.py")["main"]("simulated", "e.npz")
    rows = "--methods=frozen=e.npz,relative_power"
    assert "frozen" in run("--experiment=compare", rows, "--columns=subject", "--workdir=w")
    assert "frozen" in run("--flagfile=w/flags.txt", "--workdir=w")


@pytest.mark.slow
def test_the_example_of_braindecode_runs():
    pytest.importorskip("braindecode")
    method = f"{ROOT}/examples/braindecode_network.py:eegnet_torch"
    results = mdd_jax.evaluate("simulated", method, folds=2, fs=64, eegclassifier__max_epochs=1)
    assert results["weights"] > 1000 and not results["reuse"] and "torch" in results["versions"]


def test_a_table_of_embeddings_is_a_row_on_the_command_line(run, tmp_path):
    own = mdd_jax.extract("simulated", "relative_power")
    table = pd.DataFrame(own.values).add_prefix("emb_").assign(subject=own.subject, other=1)
    table.to_csv(tmp_path / "t.csv", index=False)
    flags = "--experiment=compare", "--methods=t.csv", "--workdir=w"
    with pytest.raises(InputError, match="--feature_columns"):
        run(*flags)
    run(*flags, "--feature_columns=emb_*")
    assert mdd_jax.load_results(tmp_path / "w")["methods"]["t"]["subject"]["weights"] == 58
