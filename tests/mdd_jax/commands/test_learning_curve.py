"""--learning_curve, and the people that a study needs."""

import json
from pathlib import Path

import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError
from tests.mdd_jax.studies import OUTCOMES, Power, study
from tests.mdd_jax.tables import power_table

LABELS = np.arange(60) % 3 // 2


@pytest.mark.usefixtures("undrawn")
def test_each_fold_is_fitted_on_nested_sets_of_its_own_training_people(tmp_path):
    seen = []

    class Watched(Power):
        def fit(self, task):
            seen.append(dict(zip(task.groups.tolist(), task.y.tolist(), strict=True)))
            return super().fit(task)

    cohort, given = study(range(30), **OUTCOMES["two"]), {"folds": 2, "workdir": tmp_path}
    plain = mdd_jax.evaluate(cohort, Watched, **given)
    results = mdd_jax.evaluate(cohort, Watched, learning_curve=[10, 4, 6], **given)
    assert sorted(map(len, seen)) == [4, 4, 6, 6, 10, 10, 10, 10]  # the whole folds were kept
    for whole in seen[:2]:
        inside = sorted((people for people in seen[2:] if people.keys() <= whole.keys()), key=len)
        assert len(inside) == 3 and inside[0].keys() < inside[1].keys()
        assert [sum(people.values()) for people in inside] == [2, 3, 5]
    assert results["metrics"] == plain["metrics"]
    assert [entry["people"] for entry in results["learning_curve"]] == [4, 6, 10]
    assert results["learning_curve"][-1]["auc"] == plain["metrics"]["subject"]["auc"]
    assert mdd_jax.evaluate(cohort, Watched, learning_curve="4,6,10", **given) == results
    assert len(seen) == 8


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("outcome", ["three", "number"])
def test_it_takes_any_outcome(outcome):
    cohort = study(**OUTCOMES[outcome])
    results = mdd_jax.evaluate(cohort, Power, folds=3, learning_curve=[6, 9])
    name = cohort.outcome.tested
    for entry in results["learning_curve"]:
        assert entry["interval"][name][0] <= entry[name] <= entry["interval"][name][1]
    assert np.all(np.diff(results.to_pandas("sample_size").people) >= 0)


def test_the_report_has_the_curve_and_marks_what_is_extrapolated(run):
    power_table(LABELS, beta=0.25 * LABELS).to_csv("table.csv", index=False)
    flags = ["--experiment=relative_power", "--data=table.csv", "--folds=3", "--workdir=out"]
    run(*flags, "--learning_curve=6,20", "--interval_widths=0.05,0.55")
    results = json.loads(Path("out/results.json").read_text())
    wide, narrow = results["sample_size"]
    assert wide["people"] < 60 < 300 < narrow["people"]
    assert (wide["extrapolated"], narrow["extrapolated"]) == (False, True)
    assert results["learning_curve"][0]["auc"] < results["metrics"]["subject"]["auc"]
    assert "EXTRAPOLATED" in Path("out/report.html").read_text()
    assert list(Path("out/figures").glob("*score-by-training-people.svg"))
    assert "learning curve" in Path("out/methods.md").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"learning_curve": [4, 50]}, "between 4 and 8"),
        ({"learning_curve": "a"}, "--learning_curve must be a list of whole"),
        ({"learning_curve": [4], "protocol": "window"}, "Use --protocol=subject"),
        ({"interval_widths": [0.1]}, "needs learning_curve"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        mdd_jax.evaluate(study(**OUTCOMES["two"]), Power, folds=3, **given)
