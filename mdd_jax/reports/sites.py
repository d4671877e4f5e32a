"""Scores at each site: a forest plot, and every pair of training and test site."""

import functools
from typing import Any

from matplotlib.figure import Figure

from ..outcomes.choice import outcome_in
from ..panels import Table, colour
from .page import Chart, score_name
from .study import rates_table


def pairs_table(results: dict[str, Any]) -> Table:
    pairs = results.get("site_pairs", [])
    scored = {f"{pair['train']} → {pair['test']}": pair for pair in pairs if pair["count"]}
    caption = "Each model is trained at the first site alone."
    if unfit := sorted({pair["train"] for pair in pairs if not pair["count"]}):
        caption += f" Too few people of some class to train on: {', '.join(unfit)}."
    return rates_table("From one site to another", scored, outcome_in(results), caption)


def forest_charts(results: dict[str, Any]) -> list[Chart]:
    if not results.get("within_sites", {}).get("interval"):
        return []
    caption = (
        "Each site is scored by a model of all the others, with 95% intervals. The diamond is "
        "the score within them all. It speaks of these sites, and not of a new one."
    )
    size = 9, 1.2 + 0.32 * (len(results["by_site"]) + 1)
    return [Chart("Forest plot of sites", functools.partial(_forest, results), size, caption)]


def _forest(results: dict[str, Any], figure: Figure) -> None:
    outcome, pooled, sites = outcome_in(results), results["within_sites"], results["by_site"]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name in zip(panels, (outcome.tested, outcome.leading[0]), strict=True):
        for row, scores in enumerate(sites.values()):
            if name not in scores:
                style: Any = {"ha": "center", "va": "center", "color": "grey"}
                axes.text(0.5, row, "one class only", transform=axes.get_yaxis_transform(), **style)
                continue
            axes.hlines(row, *scores["interval"][name], colour(0))
            size = 4 + 8 * (scores["count"] / pooled["count"]) ** 0.5
            axes.plot(scores[name], row, "s", color=colour(0), ms=size)
        (low, high), mean, last = pooled["interval"][name], pooled[name], len(sites)
        axes.fill([low, mean, high, mean], [last, last - 0.3, last, last + 0.3], color="black")
        if outcome.classes or name == outcome.tested:
            chance = outcome.chance if name == outcome.tested else 1 / len(outcome.classes)
            axes.axvline(chance, color="grey", ls=":")
        axes.set_xlabel(score_name(name))
    names = [f"{site} ({scores['count']})" for site, scores in sites.items()]
    panels[0].set_yticks(range(len(sites) + 1), [*names, f"within all ({pooled['count']})"])
    panels[0].set_ylim(len(sites) + 0.6, -0.6)
