"""The score against the number of training people, and the people that a study needs."""

import functools

import numpy as np
from matplotlib.figure import Figure

from ..outcomes.choice import outcome_in
from ..panels import Table, colour
from ..runtime.files import Json
from .page import Chart, score_name, with_interval


def _points(results: Json) -> list[Json]:
    """With the run's own score last."""
    if not (curve := results.get("learning_curve")):
        return []
    return [*curve, results["metrics"]["subject"] | {"people": results["training_people"]}]


def curve_table(results: Json) -> Table:
    names = [name for entry in _points(results)[:1] for name in entry["interval"]]
    rows = [[f"{p['people']:.0f}", *(with_interval(p, n) for n in names)] for p in _points(results)]
    caption = "Scores of subjects, on the same test folds. The last row has all training people."
    return Table(
        "Score by training people", ["training people", *map(score_name, names)], rows, caption
    )


def sample_size_table(results: Json) -> Table:
    name = outcome_in(results).tested
    rows = [
        [
            f"{e['width']:g}",
            f"{e['people']:,}",
            f"{e[name]:.2f}",
            "EXTRAPOLATED" if e["extrapolated"] else "no",
        ]
        for e in results.get("sample_size", [])
    ]
    header = [
        f"95% interval of {score_name(name)}, width",
        "people needed",
        "expected score",
        "beyond the curve",
    ]
    caption = (
        "For a study with this protocol and these shares of the classes. Beyond the curve the "
        "score is taken to rise no further; if it does, fewer people will do."
    )
    return Table("People needed", header, rows, caption)


def curve_parts(results: Json) -> list[Table | Chart]:
    if not _points(results):
        return []
    caption = "With 95% intervals. The points share their test people, so they err together."
    chart = Chart("Score by training people", functools.partial(_draw, results), (6, 3.4), caption)
    return [chart, curve_table(results), sample_size_table(results)]


def _draw(results: Json, figure: Figure) -> None:
    outcome, points = outcome_in(results), _points(results)
    name, people = outcome.tested, [point["people"] for point in points]
    axes = figure.add_subplot(xlabel="training people", ylabel=f"{score_name(name)} of subjects")
    low, high = np.transpose([point["interval"][name] for point in points])
    axes.fill_between(people, low, high, color=colour(0), alpha=0.2, lw=0)
    axes.plot(people, [point[name] for point in points], "o-", color=colour(0))
    axes.axhline(outcome.chance, color="grey", ls=":")
    axes.set_xlim(left=0)
