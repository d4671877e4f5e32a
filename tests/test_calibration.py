"""A seeded sample of `benchmarks.calibration`: each claim and interval, with real refits."""

import numpy as np
import pytest

from benchmarks.calibration import adjustment, sample_size
from benchmarks.calibration.claims import CLAIMS
from benchmarks.calibration.cohorts import Cell
from benchmarks.calibration.intervals import TRIALS
from benchmarks.calibration.rates import Rate, claim_rates, coverages
from mdd_jax.evaluation.sample_size import WIDTHS
from mdd_jax.outcomes import refitting
from tests.support import slow

pytestmark = slow
HARD = [Cell(60, "unequal", "none"), Cell(60, "equal", "curved"), Cell(20, "number", "linear")]


@pytest.mark.parametrize("name", CLAIMS)
def test_a_false_claim_is_rare_and_a_true_one_is_made(name):
    trials = max(round(100 * CLAIMS[name].share_of_trials), 10)
    rates = [rate for cell in HARD for rate in claim_rates(name, cell, trials)]
    assert any(rate.kind == "false" for rate in rates)
    assert [rate for rate in rates if rate.misses] == []
    classes = "unequal" if name.startswith(("permutation_test", "pdc_p_values")) else "equal"
    large = Cell(200, classes, "linear" if "audit" in name else "none")
    (power,) = [
        rate for rate in claim_rates(name, large, 25 if trials > 10 else 5) if rate.kind == "power"
    ]
    assert power.value > 3 * CLAIMS[name].nominal


@pytest.mark.parametrize("name", TRIALS)
def test_intervals_cover(name):
    rates = [
        rate
        for cell in (HARD[0], Cell(20, "number", "curved"))
        for rate in coverages(name, cell, 100)
    ]
    assert rates and [rate for rate in rates if rate.misses] == []


def test_the_simulation_would_notice_people_taken_for_independent(monkeypatch):
    name, cell = "it adds to them from 100 features", Cell(200, "number", "none")
    monkeypatch.setattr(refitting, "variance_factor", lambda share: 1)
    assert claim_rates(name, cell, 300)[0].value > 1.5 * CLAIMS[name].nominal
    assert Rate("false", name, cell, 0.15, 300).misses
    assert Rate("coverage", name, cell, 0.85, 300).misses


@pytest.mark.parametrize("confound", adjustment.CONFOUNDS)
def test_adjustment_takes_a_confound_and_leaves_an_effect(confound):
    unadjusted, on_controls, on_all = adjustment.mean_aucs(200, confound, False, 15)
    assert unadjusted > 0.65 and on_all < 0.55
    assert on_controls < unadjusted  # the error of its fit leaves a trace, which people dilute
    assert adjustment.mean_aucs(2000, confound, False, 5)[1] < on_controls - 0.03
    assert adjustment.mean_aucs(200, confound, True, 15)[1] > 0.72


@pytest.mark.parametrize("classes", ["unequal", "number"])
def test_a_study_of_the_size_that_a_pilot_asks_for_has_that_width(classes):
    widths = np.median(sample_size.planned(classes, 9)[..., 1], 0)
    assert np.abs(widths / WIDTHS - 1).max() < 0.15
