"""--adjust: its arithmetic against other libraries, and what it may read in a job."""

import contextlib
import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mdd_jax
from mdd_jax import InputError
from mdd_jax.evaluation.adjustment import Adjustment
from tests.mdd_jax.tables import COLUMNS, power_table
from tests.support import close, eeg, recording, slow


def test_it_is_least_squares_on_a_natural_spline(rng):
    frame = pd.DataFrame({"age": rng.uniform(20, 80, 50), "site": rng.choice(list("abc"), 50)})
    frame["y"] = np.log(frame.age) + (frame.site == "b") + 0.1 * rng.normal(size=50)
    columns = {"age": frame.age.to_numpy(), "site": frame.site.to_numpy(str)}
    ours = Adjustment.fit(columns, frame[["y"]].to_numpy(), np.arange(50))
    low, *knots, high = ours.terms["age"]["knots"]
    spline = f"cr(age, knots={knots}, lower_bound={low}, upper_bound={high}, constraints='center')"
    theirs = smf.ols(f"y ~ site + {spline}", frame).fit()
    assert len(knots) == 2
    close(ours.z_scores(columns, frame[["y"]].to_numpy())[:, 0], theirs.resid / theirs.scale**0.5)
    beyond = ours.effects({"age": np.array([90.0, 100, 110]), "site": np.array(["a"] * 3)})
    assert np.diff(beyond[:, 0], 2) == pytest.approx(0, abs=1e-9)


def test_a_sites_offset_is_combats_without_shrinkage_or_scale(rng):
    from neuroCombat import neuroCombat

    site = np.repeat(list("abc"), [20, 30, 45])
    values = rng.normal(size=(95, 6)) + (site[:, None] == "b") * rng.normal(size=6)
    with contextlib.redirect_stdout(io.StringIO()):
        theirs = neuroCombat(
            values.T, pd.DataFrame({"site": site}), "site", eb=False, mean_only=True
        )
    ours = Adjustment.fit({"site": site}, values, np.arange(95))
    close(values - ours.effects({"site": site}), theirs["data"].T, 1e-6)


def test_people_count_once_and_the_unknown_is_the_mean_person(rng):
    age, values = rng.uniform(20, 80, 12), rng.normal(size=(12, 2))
    twice = np.r_[np.arange(12), 0, 0, 0]
    once, repeated = (
        Adjustment.fit({"age": age[rows]}, values[rows], rows) for rows in (np.arange(12), twice)
    )
    close(repeated.coef, once.coef)
    assert not once.effects({"age": np.array([np.nan])}).any()
    with pytest.raises(InputError, match="too few"):
        Adjustment.fit({"site": np.array(list("abcde"))}, values[:5], np.arange(5))


def confounded(effect=0.0, seed=0, count=240):
    """Three quarters of one site are patients, and a quarter of the other."""
    site = np.arange(count) % 2
    label = (np.arange(count) // 2 % 4 < 1 + 2 * site).astype(int)
    return power_table(label, seed, theta=0.5 * site, beta=effect * label).assign(site=site)


def auc(data, **given):
    results = mdd_jax.evaluate(data, "relative_power", folds=5, **given)
    return results["metrics"]["subject"]["auc"]


def test_a_confound_falls_to_chance_and_an_effect_stays():
    assert auc(confounded()) > 0.65 and auc(confounded(), adjust="site") < 0.55
    assert auc(confounded(0.5), adjust="site") > 0.9


def test_no_test_persons_label_or_features_reach_the_fit():
    frame = confounded(count=60)
    test = list(frame.subject[:12])

    def calls(table):
        given = {"protocol": "fixed", "split": {"test": test}, "adjust": "site"}
        return [s["p_mdd"] for s in mdd_jax.evaluate(table, "relative_power", **given)["subjects"]]

    flipped = frame.copy()
    flipped.loc[:11, "label"] = 1 - frame.label[:12]
    flipped.loc[11, COLUMNS[:19]] *= 50
    close(calls(flipped)[:11], calls(frame)[:11], 1e-9)


def test_a_saved_model_adjusts_and_controls_fit_a_new_site(tmp_path):
    mdd_jax.fit(confounded(0.5), "relative_power", adjust="site").save(tmp_path / "model")
    assert json.loads((tmp_path / "model/model.json").read_text())["format_version"] == 5
    new = power_table(np.zeros(80, int), 5, beta=1.0).assign(site="far")
    new["subject"] = "new " + new.subject
    new.loc[0, "alpha_O1"] *= 30
    people, controls = new[:40], new[40:]

    def z_of(calls):
        return pd.DataFrame([call.z_scores for call in calls])

    assert z_of(mdd_jax.predict(tmp_path / "model", people)).beta_Fz.mean() > 1.2
    workdir = tmp_path / "calls"
    calls = mdd_jax.predict(tmp_path / "model", people, controls=controls, workdir=workdir)
    z = z_of(calls)
    assert abs(z.beta_Fz.mean()) < 0.5 and z.loc[0].idxmax() == "alpha_O1"
    assert np.mean([call.p_mdd for call in calls]) < 0.4
    close(pd.read_csv(workdir / "z_scores.csv")[COLUMNS], z)
    assert any(workdir.glob("figures/*z-scores-on-the-scalp.png"))


def test_where_groups_do_not_overlap_skill_cannot_be_shown():
    label = np.arange(40) % 2
    frame = power_table(label, beta=label).assign(age=20 + np.arange(40) / 4 + 30 * label)
    results = mdd_jax.evaluate(frame, "relative_power", folds=2, adjust="age", learning_curve=[8])
    assert results["headline"]["value"] is None and results["headline"]["within"] == ["age"]
    assert "skill cannot be shown" in results["finding"][0] and "sample_size" not in results
    frame["age"] -= 30 * label
    assert mdd_jax.evaluate(frame, "relative_power", adjust="age")["headline"]["low"] > 0.5


@pytest.mark.parametrize(
    "outcome", [{"label_column": "bdi", "mdd_from": 13, "control_to": 7}, {"regress": "total"}]
)
def test_the_column_that_gives_the_labels_is_refused(outcome):
    label = np.arange(40) % 2
    bdi = 20 * label + np.arange(40) % 7
    frame = power_table(label).drop(columns="label").assign(bdi=bdi, total=2 * bdi + 1)
    with pytest.raises(InputError, match="alone gives everyone's outcome"):
        mdd_jax.evaluate(mdd_jax.load_cohort(frame, **outcome), "relative_power", adjust="bdi")


def test_z_scores_are_against_the_controls():
    frame = confounded(1.0)
    calls = mdd_jax.predict(mdd_jax.fit(frame, "relative_power", adjust="site"), frame)
    z = np.array([call.z_scores["beta_Fz"] for call in calls if call.label == "HC"])
    assert z.mean() == pytest.approx(0, abs=1e-4) and z.std() == pytest.approx(1, abs=0.03)


@pytest.fixture(scope="module")
def gains():
    """One site's amplifier is twice as loud, and that site has most of the patients."""
    return mdd_jax.load_cohort(
        [
            recording(
                (1 + n % 2) * eeg(n, 12), f"s{n}", int(n // 2 % 4 < 1 + 2 * (n % 2)), site=n % 2
            )
            for n in range(48)
        ]
    )


def test_covariances_are_adjusted_as_logarithms(gains, tmp_path):
    few = {"channels": ("F3", "F4", "Pz"), "held_out_folds": 0}

    def gap(**given):
        mdd_jax.fit(gains, "band_covariance", **few, **given).save(tmp_path, overwrite=True)
        p = np.array([call.p_mdd for call in mdd_jax.predict(tmp_path, gains)])
        controls = np.array([recording.label == 0 for recording in gains])
        return p[1::2][controls[1::2]].mean() - p[::2][controls[::2]].mean()

    assert gap() > 0.1 > 0.03 > abs(gap(adjust="site"))


@slow
def test_a_network_takes_adjusted_features(gains):
    given = {"budget": "smoke", "adjust": "site", "channels": ("F3", "F4", "Pz", "Cz")}
    assert (
        mdd_jax.evaluate(gains, "plv_cnn", reject_microvolts=None, **given)["metrics"]["subject"][
            "count"
        ]
        == 48
    )


def test_another_column_is_another_run_and_is_kept(run, tmp_path, undrawn):
    frame = confounded(count=40).assign(dose=np.arange(40.0))
    flags = ["--experiment=relative_power", "--adjust=dose", "--folds=2", "--workdir=run"]
    frame.to_csv("t.csv", index=False)
    run(*flags, "--data=t.csv")
    assert (
        "dose" in pd.read_csv("run/cohort.csv")
        and "dose" in (tmp_path / "run/methods.md").read_text()
    )
    frame.assign(dose=frame.dose[::-1].to_numpy()).to_csv("t.csv", index=False)
    with pytest.raises(InputError, match="--overwrite"):
        run(*flags, "--data=t.csv")


@pytest.mark.parametrize(
    ("method", "adjust", "message"),
    [
        ("eegnet", "site", "reads the signal itself"),
        ("relative_power", "label", "is the outcome"),
        ("relative_power", "weight", "--adjust names weight"),
    ],
)
def test_refusals(method, adjust, message, gains):
    few = dataclasses.replace(gains, recordings=gains.recordings[:16])
    with pytest.raises(InputError, match=message):
        mdd_jax.evaluate(few, method, adjust=adjust, folds=2)
