"""One trial of each kind of 95% interval: whether each score's interval covers the truth."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mdd_jax.evaluation.contrast.effects import effects
from mdd_jax.evaluation.usefulness import at_prevalence, calibration, predictive_values
from mdd_jax.outcomes.base import Scored

from . import truth
from .claims import contrast_of
from .cohorts import PLANTED, Cell, cross_validated, population, sample
from .headlines import left_out_sites

Covered = Iterator[tuple[str, str, bool]]  # the kind, the score, and whether it was covered
_PREVALENCE = 0.05
_OF_A_SITE = 3000  # people
_SHARE = slice(8000)  # of the population, which is enough to know the truth


def _covers(interval: Any, value: float) -> bool:
    return bool(interval[0] - 1e-9 <= value <= interval[1] + 1e-9)


def _each(kind: str, found: Mapping[str, Any], true: Mapping[str, float]) -> Covered:
    for name, interval in found["interval"].items():
        yield kind, name, _covers(interval, true[name])


def of_an_evaluation(cell: Cell, effect: bool, rng: np.random.Generator) -> Covered:
    outcome, everyone = cell.outcome, population(cell, effect)
    run = cross_validated(sample(cell, everyone, rng), outcome)
    windows, y = truth.estimates(run.models, everyone[_SHARE]), everyone.y[_SHARE]
    p, cases, levels = (
        windows.mean(1),
        run.subjects,
        {"subject": run.subjects, "window": run.windows},
    )
    metrics = {level: outcome.summarise([scored], cell.size, 0) for level, scored in levels.items()}
    true = truth.scores(p, y)
    yield from _each("scores of subjects", metrics["subject"], true)
    yield from _each("scores of windows", metrics["window"], truth.scores(windows[:, 0], y))
    half = cases.where(np.arange(cell.size) % 2 == 0)
    yield from _each("scores by sex, age or site", outcome.rates(half), true)

    for name, found in predictive_values(outcome, cases).items():
        if (called := truth.decisions(p) == outcome.label_of(name)).any():
            value = np.mean(y[called] == outcome.label_of(name))
            yield "predictive values", name, _covers(found["interval"], value)
    if len(outcome.classes) == 2:
        hits = _PREVALENCE * true["sensitivity"]
        value = hits / (hits + (1 - _PREVALENCE) * (1 - true["specificity"]))
        interval = at_prevalence(metrics["subject"], _PREVALENCE)
        yield "predictive values", "at 5%", _covers(interval, value)

    name, bins = list(calibration(outcome, cases).items())[-1]
    ours, theirs = (estimates[:, -1] if outcome.shape else estimates for estimates in (cases.p, p))
    observed = y == outcome.label_of(name) if outcome.classes else y
    edges = np.sort(ours)[np.cumsum([one["count"] for one in bins])[:-1]]
    for index, one in enumerate(bins):
        if (inside := np.searchsorted(edges, theirs, "right") == index).any():
            yield "calibration", f"bin {index}", _covers(one["interval"], observed[inside].mean())


def of_left_out_sites(cell: Cell, effect: bool, rng: np.random.Generator) -> Covered:
    (run, found), everyone = left_out_sites(cell, effect, rng), population(cell, effect, True)
    sites = []
    for test, model in zip(run.tests, run.models, strict=True):
        there = everyone[everyone.site == run.people.site[test[0]]][:_OF_A_SITE]
        sites.append(truth.Site(run.people.y[test], model(there.x).mean(1), there.y))
    if found["interval"]:
        yield from _each("scores within sites", found, truth.within(sites))


def of_a_saved_model(cell: Cell, effect: bool, rng: np.random.Generator) -> Covered:
    everyone = population(cell, effect)
    model = cross_validated(sample(cell, everyone, rng), cell.outcome).models[0]
    people = sample(cell, everyone, rng)
    cases = Scored(model(people.x).mean(1), people.y, np.arange(cell.size), cross_validated=False)
    true = truth.scores(model(everyone.x[_SHARE]).mean(1), everyone.y[_SHARE])
    yield from _each("a saved model's scores", cell.outcome.rates(cases), true)


def of_an_effect_size(cell: Cell, effect: bool, rng: np.random.Generator) -> Covered:
    everyone = population(cell, effect)
    y, design = contrast_of(cell, everyone)
    design = design.with_curves()
    columns = np.column_stack([design.x, design.covariates, np.ones(len(y))])  # type: ignore[list-item]
    solved = np.linalg.lstsq(columns, y[:, PLANTED])[0]
    true = solved[0] / np.std(y[:, PLANTED] - columns @ solved)
    found = effects(*contrast_of(cell, sample(cell, everyone, rng)), permutations=1)
    yield "effect sizes", "d", _covers([found["d_low"][PLANTED], found["d_high"][PLANTED]], true)


TRIALS: dict[str, Callable[[Cell, bool, np.random.Generator], Covered]] = {
    "evaluation": of_an_evaluation,
    "sites": of_left_out_sites,
    "saved model": of_a_saved_model,
    "effect size": of_an_effect_size,
}
