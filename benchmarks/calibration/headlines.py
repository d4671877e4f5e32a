"""Trials of the claims that rest on the headline: skill, and a difference between two methods."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from mdd_jax.evaluation.headline import is_above_chance
from mdd_jax.evaluation.matched_scores import matched_scores, paired_test
from mdd_jax.evaluation.matching import Matching
from mdd_jax.evaluation.protocols import spared_people
from mdd_jax.reports.page import SIGNIFICANT

from .cohorts import (
    READS_AGE,
    Cell,
    Linear,
    Run,
    cross_validated,
    population,
    sample,
    support_vectors,
)

Rng = np.random.Generator
_OTHER_SETUP = 0.1  # the share of people who have the other group's, as in HUSM


def _shows_skill(cell: Cell, run: Run, matching: Matching) -> bool:
    return is_above_chance(cell.outcome, matched_scores(cell.outcome, [run.subjects], matching, 0))


def within_sites(cell: Cell, effect: bool, rng: Rng, fit: Callable = Linear.fit) -> float:
    people = sample(cell, population(cell, effect, by_site=True), rng)
    run = cross_validated(people, cell.outcome, fit=fit)
    return _shows_skill(cell, run, Matching.of(cell.size, {"site": people.site}))


def within_setups(cell: Cell, effect: bool, rng: Rng) -> float:
    """One feature reads an amplifier that nearly gives the outcome away."""
    people = sample(cell, population(cell, effect), rng)
    setup = (people.y > 0) ^ (rng.random(cell.size) < _OTHER_SETUP)
    x = people.x.copy()
    x[..., READS_AGE] += 4 * setup[:, None]
    run = cross_validated(dataclasses.replace(people, x=x), cell.outcome)
    return _shows_skill(cell, run, Matching.of(cell.size, {"passband": setup}))


def left_out_sites(cell: Cell, effect: bool, rng: Rng) -> tuple[Run, dict[str, Any]]:
    """A cohort in which some site has all of a class is refused, and so is drawn again."""
    while True:
        people = sample(cell, population(cell, effect, by_site=True), rng)
        tests = [np.flatnonzero(people.site == site) for site in np.unique(people.site)]
        if not any(cell.outcome.lacking(np.delete(people.y, test).tolist()) for test in tests):
            break
    run = cross_validated(people, cell.outcome, tests)
    matching = Matching.of(cell.size, {"site": people.site})
    return run, matched_scores(cell.outcome, [run.subjects], matching, 0)


def within_left_out_sites(cell: Cell, effect: bool, rng: Rng) -> float:
    return is_above_chance(cell.outcome, left_out_sites(cell, effect, rng)[1])


def once_adjusted(cell: Cell, effect: bool, rng: Rng, fit: Callable = Linear.fit) -> float:
    """The features are skewed, so that age shows in more than their mean."""
    people = sample(cell, population(cell, effect), rng)
    people = dataclasses.replace(people, x=np.exp(0.7 * people.x))
    run = cross_validated(people, cell.outcome, fit=fit, adjust=(people.age, "all"))
    return _shows_skill(cell, run, Matching.of(cell.size, {}, {"age": people.age}))


def leaving_one_out(cell: Cell, effect: bool, rng: Rng) -> float:
    people, tests = sample(cell, population(cell, effect), rng), list(np.arange(cell.size)[:, None])
    spared = spared_people(people.y, tests, int(rng.integers(2**31)))
    run = cross_validated(people, cell.outcome, tests, support_vectors, spared=spared)
    return is_above_chance(cell.outcome, cell.outcome.summarise([run.subjects], cell.size, 0))


def methods_differ(cell: Cell, effect: bool, rng: Rng, by_site: bool = False) -> float:
    """The second method reads the same confound, and features of its own without the effect."""
    people = sample(cell, population(cell, effect, by_site), rng)
    everyone = population(cell, False, by_site)
    others = everyone.x[rng.choice(len(everyone.x), cell.size, replace=False)]
    others[..., READS_AGE] = people.x[..., READS_AGE]
    first, second = (
        cross_validated(dataclasses.replace(people, x=x), cell.outcome).subjects
        for x in (people.x, others)
    )
    matching = Matching.of(cell.size, {"site": people.site} if by_site else {})
    return paired_test(cell.outcome, [first], [second], matching)["p"] <= SIGNIFICANT
