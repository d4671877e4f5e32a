"""Many linear fits together, against scikit-learn and against the same fits one by one."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

import mdd_jax
from mdd_jax import Task
from mdd_jax.fitting import running as fitting
from mdd_jax.fitting import shuffles
from mdd_jax.outcomes.choice import outcome_for
from mdd_jax.training import calibration, classical, many_regressions
from mdd_jax.training.joint_fits import JointFits, Logistic
from mdd_jax.training.splits import stratified_folds
from tests.mdd_jax.studies import GROUPS, Power, study
from tests.support import close

PEOPLE = np.repeat(np.arange(30), 4)


@pytest.fixture
def x(rng):
    shared = rng.normal(size=(30, 3))[PEOPLE] @ rng.normal(size=(3, 40))
    x = (shared + rng.normal(size=(120, 40))) * rng.uniform(0.1, 9, 40) + 50
    x[:, 1] += 9 * (PEOPLE % 6)
    x[:, 0] = 3
    return x.astype(np.float32)


@pytest.mark.parametrize("classes", [2, 3])
def test_each_regression_is_scikit_learns_on_its_own_rows(classes, x, rng, monkeypatch):
    monkeypatch.setattr(many_regressions, "_TOLERANCE", 2e-6)
    y = rng.integers(classes, size=(5, 120))
    weight = rng.uniform(0.5, 2, y.shape) * (rng.random(y.shape) < 0.7)
    found = many_regressions.Regressions(np.asarray, x).solve(
        y, weight, 0.1, classes * classes // 3
    )
    assert found.is_sound.all()
    for at, own in enumerate(weight > 0):
        scale = np.where(np.ptp(x, 0), x[own].std(0, float), 1)
        z = (x - x[own].mean(0, float)) / scale
        theirs = LogisticRegression(**classical.inverse_strength(0.1), tol=1e-9, max_iter=999)
        theirs.fit(z[own], y[at, own], weight[at, own])
        close(found.scale[at], scale)
        close(found.coef[at], theirs.coef_, 1e-3)
        close(found.margins[at].T.squeeze(), theirs.decision_function(z), 1e-3)


@pytest.mark.parametrize(
    ("classes", "balanced", "folds"), [(2, False, 3), (3, False, 3), (2, True, 3), (2, False, 0)]
)
def test_the_twin_is_the_plain_definition(classes, balanced, folds, x):
    y = np.minimum(PEOPLE % 6 // 2, classes - 1)
    about = {"outcome": outcome_for("abc"[:classes]), "balanced": balanced}
    rows = [np.flatnonzero(fold != PEOPLE % 5) for fold in range(3)]
    tasks = [Task(x, y, PEOPLE, train, train[:0], 7, **about) for train in rows]
    joint = JointFits(Logistic(np.asarray, 0.1, folds), x).fit(tasks)
    for task, (weights, p) in zip(tasks, joint, strict=True):
        details = dict(task.details)
        plain = calibration.fit_linear(task.x, task, c=0.1, folds=folds)
        assert details == pytest.approx(task.details, abs=2e-3)
        assert {n: w.shape for n, w in weights.items()} == {n: w.shape for n, w in plain.items()}
        close(p, classical.estimates(plain, x), 5e-3)
        close(p, classical.estimates(weights, x), 1e-4)


@pytest.mark.filterwarnings("ignore:The least populated")
def test_the_folds_are_scikit_learns(rng):
    for seed in range(60):
        labels, folds = rng.choice(4, rng.integers(30, 70), p=[0.5, 0.05, 0.25, 0.2]), 2 + seed % 7
        theirs = StratifiedKFold(folds, shuffle=True, random_state=seed).split(labels, labels)
        ours = stratified_folds(labels, folds, seed)
        assert [test.tolist() for _, test in theirs] == [test.tolist() for test in ours]


def test_a_wild_test_row_changes_no_fit(x):
    y, train = PEOPLE % 2, np.arange(100)
    found = []
    for wild in (0, 30, 1e7):
        x[-1, 5] += wild
        task = Task(x, y, PEOPLE, train, train[:0], 7)
        found.append(JointFits(Logistic(np.asarray, 0.1, 3), x).fit([task])[0][1][:-1])
    close(found[1:], found[:1] * 2, 5e-3)


@pytest.fixture(scope="module")
def cohort():
    return study(range(30), effect=1.03, classes=GROUPS[:2])


SETTINGS = {"folds": 3, "inner_folds": 2, "window_seconds": 2, "channels": Power.channels}


@pytest.mark.usefixtures("undrawn")
def test_many_shuffles_have_the_scores_of_refits_and_no_folders(cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(shuffles, "WORTH_JOINING", 4)
    given = {"cohort": cohort, "method": "band_covariance", "permutations": 5, **SETTINGS}
    joint = mdd_jax.evaluate(**given, workdir=tmp_path / "a")["controls"]["shuffled"]
    monkeypatch.setattr(mdd_jax.METHODS["band_covariance"], "_as_logistic", lambda self: None)
    alone = mdd_jax.evaluate(**given, workdir=tmp_path / "b")["controls"]["shuffled"]
    assert joint["p"] == alone["p"]
    for name in ("subject_auc", "window_accuracy"):
        assert joint[name] == pytest.approx(alone[name], abs=0.021)
    assert not list(tmp_path.glob("*/shuffle*"))


@pytest.mark.usefixtures("undrawn")
def test_a_comparison_keeps_its_shuffles(cohort, tmp_path, monkeypatch):
    given = {"folds": 2, "passband": (3, 30), "permutations": 21, "workdir": tmp_path}
    methods = {"ours": mdd_jax.METHODS["band_covariance"](inner_folds=2, channels=Power.channels)}
    first = mdd_jax.compare(cohort, methods, **given)
    monkeypatch.delattr(JointFits, "fit")
    assert mdd_jax.compare(cohort, methods, **given)["methods"] == first["methods"]
    assert 1 / 22 <= first["methods"]["ours"]["subject"]["permutation_p"] <= 1


@pytest.mark.parametrize(
    "asked", [{"repeats": 3}, {"learning_curve": [8, 10]}, {"tune": {"inner_folds": [2, 3]}}]
)
def test_further_fits_are_joined(asked, cohort, monkeypatch):
    given = {n: v for n, v in SETTINGS.items() if n not in asked.get("tune", ())} | asked
    alone, joined, usual = mdd_jax.evaluate(cohort, "band_covariance", **given), [], JointFits.fit
    monkeypatch.setattr(fitting, "WORTH_JOINING", 2)
    monkeypatch.setattr(JointFits, "fit", lambda self, own: joined.extend(own) or usual(self, own))
    joint = mdd_jax.evaluate(cohort, "band_covariance", **given)
    assert len(joined) >= 6
    for ours, theirs in zip(
        *([r["metrics"]["subject"], *r.get("learning_curve", [])] for r in (joint, alone)),
        strict=True,
    ):
        assert ours["auc"] == pytest.approx(theirs["auc"], abs=0.011)
