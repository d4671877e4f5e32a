import json

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mdd_jax
from benchmarks.feeding import counted
from mdd_jax import InputError
from mdd_jax.commands import evaluate
from mdd_jax.runtime.devices import as_an_accelerator
from tests.mdd_jax.studies import CHANNELS, GROUPS, Power, row, signal, study
from tests.support import slow, write_edf, write_table

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture(scope="module")
def cohort():
    return study(range(24), classes=GROUPS)


def test_each_fold_chooses_and_scores_as_its_choice_would(cohort, tmp_path, said):
    results = mdd_jax.evaluate(cohort, Power, folds=4, tune={"used": [1, 3]}, workdir=tmp_path)
    assert [fold["chosen"] for fold in results["folds"]] == [{"used": 3}] * 4
    assert results["metrics"] == mdd_jax.evaluate(cohort, Power, folds=4)["metrics"]
    assert results["tuning"]["best_on_test_folds"]["settings"] == {"used": 3}
    assert "up to 32 fits" in " ".join(said)
    assert "What each fold chose" in (tmp_path / "report.html").read_text()

    fitted = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.npz")}
    mdd_jax.evaluate(
        cohort, Power, folds=4, tune={"used": "1,2,3"}, workdir=tmp_path, overwrite=True
    )
    assert all(file.stat().st_mtime_ns == when for file, when in fitted.items())
    assert len(list(tmp_path.rglob("*.npz"))) == len(fitted) + 16


def test_no_fit_that_chooses_sees_the_folds_test_people(cohort):
    with pytest.MonkeyPatch.context() as patch:
        fits, usual = [], evaluate.run_fits
        patch.setattr(
            evaluate, "run_fits", lambda own, *more: fits.extend(own) or usual(own, *more)
        )
        mdd_jax.evaluate(cohort, Power, folds=2, tune={"used": [1, 3]})
    outer = {fit.name: fit.fold for fit in fits if "inner" not in fit.name}
    for fit in (fit for fit in fits if "inner" in fit.name):
        train, test = (set(rows // 4) for rows in (fit.fold.train, fit.fold.test))
        assert not train & test
        assert train | test == set(outer[fit.name.partition("-")[0]].train // 4)
    assert len(fits) == 16


class Guess(Power):
    """Each `draw` calls people at random, by their signal."""

    after_features = ("draw",)
    draw: int = 0

    def fit(self, task):
        return {"nothing": np.zeros(1)}

    def predict(self, weights, x):
        return np.sin(1e4 * (1 + self.draw) * x.sum(1, dtype=float)) ** 2


@slow
def test_random_labels_score_chance_with_many_candidates():
    nested, claimed = [], []
    for first in range(0, 300, 60):
        cohort = study(range(first, first + 60), effect=1, classes=GROUPS[:2])
        tune = {"draw": range(20)}
        results = mdd_jax.evaluate(cohort, Guess, folds=2, tune=tune, tune_folds=2)
        nested.append(results["metrics"]["subject"]["balanced_accuracy"])
        claimed.append(results["tuning"]["best_on_test_folds"]["balanced_accuracy"])
    # 200 people, so chance has a standard error of 0.035. The best of 20 gains about 0.15.
    assert abs(np.mean(nested) - 0.5) < 0.08 and np.mean(claimed) - np.mean(nested) > 0.08


def test_candidates_may_cut_other_windows_and_pool_otherwise():
    cohort, tune = (
        study(effect=1.1, classes=GROUPS),
        {"window_seconds": [1, 4], "pooling": ["mean", "vote"]},
    )
    results = mdd_jax.evaluate(cohort, Power, folds=6, tune=tune)
    assert len({tuple(fold["chosen"].values()) for fold in results["folds"]}) > 1
    ours = {entry["subject"]: entry for entry in results["subjects"]}
    for fold in {json.dumps(fold["chosen"]): fold for fold in results["folds"]}.values():
        plain = mdd_jax.evaluate(cohort, Power, folds=6, **fold["chosen"])["subjects"]
        assert all(e == ours[e["subject"]] for e in plain if e["subject"] in fold["test_subjects"])
    with pytest.raises(InputError, match="different windows"):
        mdd_jax.evaluate(cohort, Power, protocol="window", tune=tune)


def log_power(x):
    return np.log(x.var(-1))


@pytest.mark.filterwarnings("ignore:lbfgs failed")
def test_an_estimators_parameters_are_tuned_in_training(cohort):
    pipeline = make_pipeline(FunctionTransformer(log_power), LogisticRegression())
    tune = {"logisticregression__max_iter": "0,50"}
    model = mdd_jax.fit(cohort, pipeline, tune=tune, channels=CHANNELS, mains=None)
    assert model.training["chosen"] == {"logisticregression__max_iter": 50}
    assert model.weights["estimator"][-1].max_iter == 50


def test_on_the_command_line(run, tmp_path):
    rows = [
        (write_edf(tmp_path / f"{i}.edf", signal(i), CHANNELS).name, i, *row(i).values())
        for i in range(18)
    ]
    write_table(tmp_path / "m.tsv", ("file", "subject", *row(0)), *rows)
    flags = ["--data=m.tsv", "--set=channels=Fz,Cz,Pz", "--set=window_seconds=2", "--cache=c"]
    flags += ["--experiment=band_covariance", "--regress=score"]
    tune = "--tune=bands=4,8;4,28"
    output = run(*flags, tune, "--folds=2", "--repeats=2", "--covariates=drug")
    for said in ("nested: the score", "within bipolar", "over 2 repeats", "covariates alone"):
        assert said in output
    assert "Tuning chose bands=4," in run(*flags, tune, "--mode=train", "--workdir=t")
    assert "training mean" in run("--mode=predict", "--model=t/model", "--data=m.tsv", "--cache=c")
    for wrong, said in [
        (["--tune=bands=4,8"], "semicolons"),
        (["--tune=pooling"], "NAME=A,B"),
        (["--tune=nothing=1,2"], "no setting 'nothing'"),
        (["--tune=window_seconds=1,2"], "both set and tuned"),
        ([tune, "--mode=features"], "does not go with --mode=features"),
    ]:
        with pytest.raises(InputError, match=said):
            run(*flags, *wrong)


@slow
def test_on_an_accelerator_candidates_that_differ_in_a_number_share_each_call(cohort):
    small = {"channels": CHANNELS, "window_seconds": 1, "epochs": 2, "batch_size": 16, "folds": 2}
    rates = [1e-4, 3e-2]
    with as_an_accelerator(2**30), counted() as counts:
        tuned = mdd_jax.evaluate(
            cohort,
            "transfer_entropy_cnn",
            protocol="holdout",
            tune={"learning_rate": rates},
            tune_folds=2,
            **small,
        )
    assert counts["widest"] == 6
    (fold,) = tuned["folds"]
    alone = mdd_jax.evaluate(
        cohort, "transfer_entropy_cnn", protocol="holdout", **small | fold["chosen"]
    )
    assert fold["history"]["loss"] == pytest.approx(alone["folds"][0]["history"]["loss"], rel=1e-3)
    assert len({candidate["auc"] for candidate in tuned["tuning"]["candidates"]}) == 2
