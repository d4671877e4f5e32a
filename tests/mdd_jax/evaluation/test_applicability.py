import csv
import dataclasses
import json
import os
import re

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.proportion import proportion_confint

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.evaluation.applicability import describe_setup, judge
from mdd_jax.evaluation.local_threshold import Threshold
from mdd_jax.evaluation.outlier_distance import OutlierDistance, signatures
from tests.support import (
    ROOT,
    eeg,
    recording,
    slow,
    smooth_eeg,
    unlabelled,
    write_edf,
)

CZ = TEN_TWENTY.index("Cz")
REGIONS = {"window_seconds": 4, "inner_folds": 0, "held_out_folds": 0}
GAINS = np.random.default_rng(0).lognormal(0, 0.6, (19, 1))


def brain(index):
    data = smooth_eeg(index)
    data[TEN_TWENTY.index("Fz")] += index % 2 * eeg(500 + index)[0]
    return data


def people(indices, change=lambda x: x, names=TEN_TWENTY):
    return [recording(change(brain(i)), f"s{i}", i % 2, channels=names) for i in indices]


def probabilities(model, data, **flags):
    return np.array([call.p_mdd for call in mdd_jax.predict(model, data, **flags)])


@pytest.fixture(scope="module")
def model():
    return mdd_jax.fit(mdd_jax.load_cohort(people(range(12))), "band_covariance", inner_folds=2)


def test_band_covariance_applies_under_any_common_reference(model):
    usual = probabilities(model, people([20, 21]))
    assert usual[0] < 0.5 < usual[1]
    for change in (lambda x: x - x.mean(0), lambda x: x - x[CZ], lambda x: x + 3 * eeg(77)[0]):
        calls = mdd_jax.predict(model, people([20, 21], change))
        np.testing.assert_allclose([call.p_mdd for call in calls], usual, atol=1e-3)
        assert all(call.applicable for call in calls)
    sides = [f"{name}-A{1 + i // 9 % 2}" for i, name in enumerate(TEN_TWENTY)]
    assert "each side's ear" in mdd_jax.predict(model, people([20], names=sides))[0].reason


@slow
@pytest.mark.parametrize("change", [lambda x: x - x.mean(0), lambda x: x - x[CZ]])
def test_a_reference_is_converted_where_that_is_exact_and_refused_elsewhere(change):
    recorded, changed = (
        mdd_jax.fit(mdd_jax.load_cohort(people(range(6), c)), "region_features", **REGIONS)
        for c in (lambda x: x, change)
    )
    np.testing.assert_allclose(
        probabilities(changed, people([20])), probabilities(changed, people([20], change)), 1e-4
    )
    (call,) = mdd_jax.predict(recorded, people([20], change))
    assert call.applicable is False and "reference=average" in call.reason
    assert call.decision is None and call.reason in call.warnings


def test_linked_ears_are_rebuilt_from_recorded_ears():
    cohort = mdd_jax.load_cohort(people(range(6), names=[f"{name}-LE" for name in TEN_TWENTY]))
    model = mdd_jax.fit(cohort, "region_features", **REGIONS)
    x, ear = brain(20), eeg(3)[0] / 3
    elsewhere = recording(np.vstack([x, ear, -ear]) - x[CZ], channels=[*TEN_TWENTY, "A1", "A2"])
    np.testing.assert_allclose(
        probabilities(model, [elsewhere]), probabilities(model, [recording(x)]), 1e-4
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda x: 10 * x, "amplitude is .* check the unit"),
        (
            lambda x: x * np.where(np.arange(19) == 6, 7, 1)[:, None],
            "T3 is .* check that electrode",
        ),
        (
            lambda x: signal.sosfilt(signal.butter(8, 18, fs=256, output="sos"), x),
            "pass band|Hz band",
        ),
        (lambda x: x[np.random.default_rng(0).permutation(19)], "covary differently"),
    ],
)
def test_the_reason_says_what_to_check(change, reason, model):
    (call,) = mdd_jax.predict(model, people([20], change))
    assert call.applicable is False and call.distance > 1 and re.search(reason, call.reason)


def test_the_distance_is_ridge_mahalanobis_and_flags_a_tenth(rng):
    x = rng.standard_normal((2300, 1, 3, 3)) * rng.lognormal(0, 0.5, (2300, 1, 1, 1))
    spread = OutlierDistance.of(x[:40], list(map(str, range(40))), np.arange(40) % 2 == 0)
    cov, d = np.cov(x[:40].reshape(40, -1).T), (x[40:] - spread.centre).reshape(2260, -1)
    expected = np.sum(d @ np.linalg.inv(cov + np.trace(cov) / 9 * np.eye(9)) * d, 1) / 9
    np.testing.assert_allclose(spread.distance(x[40:] - spread.centre), np.sqrt(expected))
    many = OutlierDistance.of(x[:300], list(map(str, range(300))), np.arange(300) % 2 == 0)
    assert np.mean(many.distance(x[300:] - many.centre) > many.limit) == pytest.approx(
        0.1, abs=0.04
    )


@slow
def test_the_threshold_keeps_its_rate_and_states_its_cost(rng):
    healthy, mdd = rng.uniform(0, 0.7, 3000), rng.uniform(0.3, 1, 3000)
    for count, rate in ((5, 1 / 6), (10, 1 / 11), (19, 0.1)):
        thresholds = [Threshold(rng.choice(healthy, count), 0.1) for _ in range(2000)]
        values = np.array([threshold.value for threshold in thresholds])[:, None]
        assert (
            thresholds[0].false_call_rate
            == rate
            == pytest.approx(np.mean(healthy > values), abs=0.01)
        )
        cost = thresholds[0].cost({"HC": healthy, "MDD": mdd})
        assert cost["sensitivity"] == pytest.approx(np.mean(mdd > values), abs=0.01)


@slow
@pytest.mark.parametrize("own_share", [0.2, 0.5, 1])
def test_the_stated_rate_is_a_recordings_when_controls_have_several(own_share, rng):
    rates = []
    for _ in range(1500):
        person, occasion = rng.standard_normal((10, 1)), rng.standard_normal((10, 4))
        scores = np.sqrt(own_share) * person + np.sqrt(1 - own_share) * occasion
        rates.append(stats.norm.sf(Threshold(scores, 0.1).value))
    assert np.mean(rates) == pytest.approx(1 / 11, abs=0.012)


@pytest.mark.parametrize("gap", [0, 1.4, 2.5])
@pytest.mark.parametrize(("held_out", "controls"), [(5, 10), (6, 19), (12, 10), (25, 19)])
def test_few_held_out_people_do_not_inflate_the_sensitivity(gap, held_out, controls, rng):
    rule = Threshold(np.arange(controls), 0.1)
    values = np.sort(rng.standard_normal((20_000, controls)))[:, -rule.rank]
    costs = [
        rule.cost({"HC": healthy, "MDD": mdd + gap})
        for healthy, mdd in rng.standard_normal((1000, 2, held_out))
    ]
    stated = np.mean([cost["sensitivity"] for cost in costs])
    assert -0.06 < stated - stats.norm.sf(values - gap).mean() < 0.03
    assert costs[0]["extrapolated"] == (held_out < controls)


def test_training_subjects_are_known_by_a_name_that_is_not_stored(tmp_path):
    def visit(seed, name):
        return recording(brain(seed), name, seed % 2)

    cohort = mdd_jax.load_cohort([visit(i, f"Person {i}") for i in range(6)])
    mdd_jax.fit(cohort, "region_features", **REGIONS).save(tmp_path / "m")
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"person" not in stored.lower()
    again = [
        visit(20, "Person 0"),
        visit(21, "person  01"),
        visit(22, "new"),
        visit(23, "Person 10"),
    ]
    calls = mdd_jax.predict(mdd_jax.load_model(tmp_path / "m"), again, workdir=tmp_path / "p")
    assert {call.subject for call in calls if call.in_training} == {"Person 0", "person  01"}
    assert all(("training subject;" in " ".join(c.warnings)) == c.in_training for c in calls)
    assert mdd_jax.score(calls)["unseen"]["count"] == 2
    assert "2 of 4 recordings are of training" in (tmp_path / "p/report.html").read_text()


def test_another_set_up_gets_no_call_until_it_has_controls(model, run, tmp_path):
    model.save(tmp_path / "model")
    for index in (20, 21, *range(30, 50, 2)):
        folder = "controls" if index >= 30 else "new"
        write_edf(
            tmp_path / f"{folder}/{'MDD' if index % 2 else 'H'} S{index} EC.edf",
            GAINS * brain(index),
        )

    def predict(*flags):
        output = run(
            "--mode=predict", "--model=model", "--data=new", "--workdir=p", "--overwrite", *flags
        )
        return output, list(
            csv.DictReader((tmp_path / "p/predictions.csv").read_text().splitlines())
        )

    output, rows = predict()
    assert (
        len(re.findall(r"EC\.edf +– +no call", output)) == 2 and "--controls" in rows[0]["reason"]
    )
    assert all(row["applicable"] == "false" and row["raw_score"] for row in rows)
    assert not any(row["decision"] or row["p_mdd"] for row in rows)
    report = (tmp_path / "p/report.html").read_text()
    assert "Distance from the training" in report and "Probability over time" not in report

    output, rows = predict("--controls=controls")
    assert [(row["applicable"], row["decision"]) for row in rows] == [
        ("true", "HC"),
        ("true", "MDD"),
    ]
    assert float(rows[1]["percentile"]) == 100
    assert "false-call rate of 9%" in output and "that rule has a sensitivity of" in output
    assert json.loads((tmp_path / "p/scores.json").read_text())["scores"]["all"]["auc"] == 1


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ([], "at least five controls"),
        (people([20]), "same subject.*also in --data"),
        ([recording(2 * brain(20), "renamed")], "renamed is also in --data"),
        ([recording(brain(30), "twin")], "at least five controls are needed, and there are 4"),
        (people([41]), "labelled MDD"),
    ],
)
def test_unsound_controls_are_refused(extra, message, model):
    with pytest.raises(InputError, match=message):
        mdd_jax.predict(model, people([20]), controls=people(range(30, 38, 2)) + extra)


def test_one_class_alone_gets_its_own_rate(model):
    scores = mdd_jax.score(mdd_jax.predict(model, people([20, 22, 24])))["all"]
    assert scores["specificity"] == 1 and "sensitivity" not in scores and "auc" not in scores
    assert scores["interval"]["specificity"] == pytest.approx(
        proportion_confint(3, 3, method="wilson")
    )


def test_a_model_of_format_1_says_that_it_cannot_judge():
    (call,) = mdd_jax.predict(
        mdd_jax.load_model(ROOT / "tests/stored/v1/band_covariance"), people([0])
    )
    assert call.applicable is None and "cannot judge" in call.warnings[-1]


def test_a_damaged_spread_is_refused(model, tmp_path):
    model.save(tmp_path / "m")
    (tmp_path / "m/spread.npz").write_bytes((tmp_path / "m/spread.npz").read_bytes()[:-99])
    with pytest.raises(InputError, match=r"damaged \(spread"):
        mdd_jax.load_model(tmp_path / "m")


@slow
@pytest.mark.skipif(
    "MDD_JAX_EEGMAT" not in os.environ, reason="set MDD_JAX_EEGMAT to its recordings"
)
def test_kyiv_is_flagged_and_unseen_people_at_home_are_not(husm_closed):
    method, kyiv = mdd_jax.METHODS["band_covariance"](), unlabelled(os.environ["MDD_JAX_EEGMAT"])

    def flagged(training, new):
        home = dataclasses.replace(husm_closed, recordings=training)
        spread = OutlierDistance.of(
            signatures(home, method), list(home.labels), np.array(list(home.labels.values())) == 0
        )
        return [not v.applicable for v in judge(new, method, describe_setup(home), spread, None)]

    everyone, unseen = husm_closed.recordings, []
    for fold in range(6):
        tested = dataclasses.replace(husm_closed, recordings=everyone[fold::6])
        unseen += flagged([r for r in everyone if r not in tested.recordings], tested)
    assert np.mean(flagged(everyone, kyiv)) >= 0.9 and np.mean(unseen) <= 0.15
