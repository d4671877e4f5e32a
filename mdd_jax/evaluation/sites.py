"""Scores within sites. A pooled score also credits a model for telling the sites apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..outcomes.base import Outcome, Scored


def by_site(outcome: Outcome, cases: Scored, sites: Sequence[str]) -> dict[str, Any]:
    """`sites` has each case's, or "" where it is unknown."""
    names = sorted(set(sites) - {""})
    if len(names) < 2:
        return {}
    return {name: outcome.rates(cases.where(np.equal(sites, name))) for name in names}


def within_sites(outcome: Outcome, each: Mapping[str, Any]) -> dict[str, Any]:
    """The first and the tested score, as means over the sites that define both, by their people.

    The distances to their intervals' ends add in squares (Zou and Donner, 2008).
    """
    scored = {name: site for name, site in each.items() if outcome.tested in site}
    counts = np.array([site["count"] for site in scored.values()], int)
    found: dict[str, Any] = {"sites": list(scored), "count": int(counts.sum()), "interval": {}}
    for name in (outcome.leading[0], outcome.tested) if scored else ():
        weights = counts / counts.sum()
        values = np.array([site[name] for site in scored.values()])
        ends = np.array([site["interval"][name] for site in scored.values()])
        below, above = np.linalg.norm(weights[:, None] * (ends - values[:, None]), axis=0)
        found[name] = mean = float(weights @ values)
        found["interval"][name] = [mean - float(below), mean + float(above)]
    return found
