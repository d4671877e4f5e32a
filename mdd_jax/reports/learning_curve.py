"""The score against the number of training people, and the people that a study needs."""

import functools

import numpy as np
from matplotlib.figure import Figure

from ..outcomes.choice import outcome_in
from ..panels import Table, colour
from ..runtime.files import Json
from .page import Chart, headline_name, score_name, with_interval


def _points(results: Json) -> list[Json]:
    """With the run's own score last."""
    if not (curve := results.get("learning_curve")):
        return []
    pooled, headline = results["metrics"]["subject"], results["headline"]
    own = pooled | {"people": results["training_people"], headline["score"]: headline["value"]}
    own["interval"] = pooled["interval"] | {headline["score"]: [headline["low"], headline["high"]]}
    return [*curve, own]


def _name(results: Json, score: str) -> str:
    return (
        headline_name(results["headline"])
        if score == results["headline"]["score"]
        else score_name(score)
    )


def curve_table(results: Json) -> Table:
    names = [name for entry in _points(results)[:1] for name in entry["interval"]]
    rows = [[f"{p['people']:.0f}", *(with_interval(p, n) for n in names)] for p in _points(results)]
    caption = "Scores of subjects, on the same test folds. The last row has all training people."
    header = ["training people", *(_name(results, name) for name in names)]
    return Table("Score by training people", header, rows, caption)


def sample_size_table(results: Json) -> Table:
    if "sample_size" not in results:
        return Table("People needed", [], [])
    name = outcome_in(results).tested
    rows = [
        [
            f"{e['width']:g}",
            f"{e['people']:,}",
            f"{e[name]:.2f}",
            "EXTRAPOLATED" if e["extrapolated"] else "no",
        ]
        for e in results["sample_size"]
    ]
    header = [
        f"95% interval of {_name(results, name)}, width",
        "people needed",
        "expected score",
        "beyond the curve",
    ]
    caption = (
        "For a study with this protocol and classes like these. Beyond the curve the "
        "score is taken to rise no further; if it does, fewer people will do."
    )
    return Table("People needed", header, rows, caption)


def curve_parts(results: Json) -> list[Table | Chart]:
    if "sample_size" not in results:
        return [curve_table(results)]
    caption = "With 95% intervals. The points share their test people, so they err together."
    chart = Chart("Score by training people", functools.partial(_draw, results), (6, 3.4), caption)
    return [chart, curve_table(results), sample_size_table(results)]


def _draw(results: Json, figure: Figure) -> None:
    outcome, points = outcome_in(results), _points(results)
    name, people = outcome.tested, [point["people"] for point in points]
    axes = figure.add_subplot(xlabel="training people", ylabel=_name(results, name))
    low, high = np.transpose([point["interval"][name] for point in points])
    axes.fill_between(people, low, high, color=colour(0), alpha=0.2, lw=0)
    axes.plot(people, [point[name] for point in points], "o-", color=colour(0))
    axes.axhline(outcome.chance, color="grey", ls=":")
    axes.set_xlim(left=0)
