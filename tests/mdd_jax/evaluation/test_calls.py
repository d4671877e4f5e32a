"""Who gets a class and a probability."""

import numpy as np
import pandas as pd
import pytest

import mdd_jax
from tests.mdd_jax.studies import CHANNELS, OUTCOMES, Power, study
from tests.mdd_jax.tables import power_table
from tests.support import eeg, recording


def new(gain=1, **about):
    x = gain * eeg(99, 8, channels=3) * [[1], [2], [1]]
    person = recording(x, "new", None, channels=CHANNELS, **about)
    return mdd_jax.load_cohort([person], channels=CHANNELS, labelled=False, condition="both")


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_where_the_model_does_not_apply_there_is_only_a_raw_score(outcome, tmp_path):
    model = mdd_jax.fit(study(**OUTCOMES[outcome]), Power)
    (like,) = mdd_jax.predict(model, new())
    assert like.applicable and like.value == like.raw_score
    (call,) = calls = mdd_jax.predict(model, new(8), workdir=tmp_path)
    assert call.applicable is False and np.isfinite(call.raw_score).all()
    assert (call.value, call.decision, call.predicted, call.probabilities) == (None, None, None, {})
    files = [pd.read_csv(tmp_path / name) for name in ("predictions.csv", "windows.csv")]
    for table in (*files, calls.to_pandas()):
        assert table.filter(regex="^(p_|decision|predicted)").isna().all(axis=None)
        assert table.filter(like="raw_score").notna().to_numpy().any()


def test_another_eye_condition_does_not_apply():
    for condition in ("EC", "both"):  # either way it has seen only closed eyes
        model = mdd_jax.fit(study(**OUTCOMES["two"]), Power, condition=condition)
        assert mdd_jax.predict(model, new(condition="EC"))[0].decision
        (call,) = mdd_jax.predict(model, new(condition="EO"))
        assert call.decision is None and "trained on EC" in call.reason


def test_a_row_applies_only_at_a_training_site_or_with_controls():
    model = mdd_jax.fit(power_table(np.arange(40) % 2).assign(site="Lab A"), "relative_power")
    rows = power_table(np.zeros(16, int), 1).assign(subject=[f"new{i}" for i in range(16)])
    for table in (rows, rows.assign(site="Lab B")):
        call = mdd_jax.predict(model, table[:4])[0]
        assert call.p_mdd is None and "(Lab A)" in call.reason
        assert mdd_jax.predict(model, table[:4], controls=table[4:])[0].decision
    assert all(call.decision for call in mdd_jax.predict(model, rows.assign(site="lab a")))


def test_what_an_adjustment_never_saw_does_not_apply():
    known = power_table(np.arange(40) % 2).assign(site="a", age=18 + np.arange(40) % 5, sex="f")
    model = mdd_jax.fit(known, "relative_power", adjust="age,sex")
    rows = power_table(np.zeros(4, int), 1).assign(site="a", age=[20, 70, None, 20], sex=[*"fffm"])
    calls = mdd_jax.predict(model, rows)
    assert [call.applicable for call in calls] == [True, False, False, False]
    assert "from 18 to 22, and it has 70" in calls[1].reason


def test_withheld_calls_still_rank_people():
    label = np.arange(40) % 2
    model = mdd_jax.fit(power_table(label, beta=label), "relative_power")
    calls = mdd_jax.predict(model, power_table(label, 1, beta=label))
    assert not any(call.decision for call in calls)
    assert mdd_jax.score(calls)["all"]["auc"] > 0.9 and "applicable" not in mdd_jax.score(calls)
