"""One trial of each claim that a report can make. With `effect` the claim is true.

A trial returns whether each claim was made, or the share of people that it was made of.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mdd_jax.audit import confounds
from mdd_jax.errors import InputError
from mdd_jax.evaluation.comparison import permutation_p
from mdd_jax.evaluation.conditional import conditional_test
from mdd_jax.evaluation.contrast import effects
from mdd_jax.evaluation.explanation.importance import Probed, significances
from mdd_jax.evaluation.explanation.replacement import Part
from mdd_jax.evaluation.headline import is_above_chance
from mdd_jax.evaluation.local_threshold import Threshold
from mdd_jax.evaluation.outlier_distance import FLAGGED_SHARE, OutlierDistance
from mdd_jax.outcomes.strata import shuffles
from mdd_jax.papers.khan_2021.figures import compare_connections
from mdd_jax.reports.page import SIGNIFICANT

from . import headlines, kernel_tests, truth
from .cohorts import (
    FEATURES,
    PLANTED,
    READS_AGE,
    SITES,
    WINDOWS,
    Cell,
    Linear,
    People,
    Run,
    cross_validated,
    forest,
    population,
    sample,
)

Rng = np.random.Generator
_WIDE = 100  # features
_PERMUTATIONS = 399
_SHUFFLES, _CONTROLS, _FALSE_CALL_RATE = 19, 9, 0.1


def _run(cell: Cell, effect: bool, rng: Rng, wide: bool = False) -> Run:
    """Many features are the worst case: the variance of a score then doubles."""
    people = sample(cell, population(cell, effect), rng)
    if wide:
        noise = rng.standard_normal((cell.size, 1, _WIDE - FEATURES)).repeat(WINDOWS, 1)
        people = dataclasses.replace(people, x=np.concatenate([people.x, noise], -1))
    return cross_validated(people, cell.outcome)


def _is_significant(p: float | None) -> bool:
    return p is not None and p <= SIGNIFICANT


def skill(cell: Cell, effect: bool, rng: Rng, wide: bool = False) -> float:
    scores = cell.outcome.summarise([_run(cell, effect, rng, wide).subjects], cell.size, 0)
    return is_above_chance(cell.outcome, scores)


def beyond_age(
    cell: Cell, effect: bool, rng: Rng, wide: bool = False, votes: bool = False
) -> float:
    """A share of votes is a step in age, which a spline follows least well."""
    run = _run(cell, effect, rng, wide)
    cases = cell.outcome.by_subject(run.windows, "vote") if votes else run.subjects
    known = [run.people.age[:, None], rng.choice(["female", "male"], cell.size)]
    return _is_significant(conditional_test(cell.outcome, cases, known)["p"])


def beyond_age_once_adjusted(cell: Cell, effect: bool, rng: Rng) -> float:
    people = sample(cell, population(cell, effect), rng)
    cases = cross_validated(people, cell.outcome, adjust=(people.age, "all")).subjects
    return _is_significant(conditional_test(cell.outcome, cases, [people.age[:, None]])["p"])


def beyond_site(cell: Cell, effect: bool, rng: Rng) -> float:
    people = sample(cell, population(cell, effect, by_site=True), rng)
    cases = cross_validated(people, cell.outcome).subjects
    return _is_significant(conditional_test(cell.outcome, cases, [people.site.astype(str)])["p"])


def permutations(cell: Cell, effect: bool, rng: Rng) -> float:
    """Shuffled within sites, as within set-ups."""
    people, everyone = sample(cell, population(cell, effect, True), rng), np.arange(cell.size)
    dealt = shuffles(people.y, everyone, rng, [everyone[people.site == k] for k in range(SITES)])

    def score(y: np.ndarray) -> float:
        cases = cross_validated(dataclasses.replace(people, y=y), cell.outcome).subjects
        return truth.scores(cases.p, cases.y)[cell.outcome.tested]

    chance = [score(next(dealt)) for _ in range(_SHUFFLES)]
    return _is_significant(permutation_p(score(people.y), chance))


def named_part(cell: Cell, effect: bool, rng: Rng) -> float:
    """The planted feature is there in both cases. A false claim names one that carries nothing."""
    run, folds = _run(cell, True, rng), []
    parts = [Part("channels", str(feature)) for feature in range(FEATURES)]
    for test, model in zip(run.tests, run.models, strict=True):
        x, known = run.people.x[test], np.delete(run.people.x, test, 0).reshape(-1, FEATURES)
        donors = known[rng.integers(len(known), size=x.shape[:2])]
        each = [x, *(np.where(np.arange(FEATURES) == k, donors, x) for k in range(FEATURES))]
        intact, *replaced = (model(given).reshape(-1, *cell.outcome.shape) for given in each)
        subject = np.repeat(test, WINDOWS)
        arrays: dict[str, Any] = {"subject": subject, "y": run.people.y[subject], "intact": intact}
        folds.append(Probed(0, parts, {}, arrays | {"replaced": np.array(replaced)}))
    found = significances(cell.outcome, folds)["channels"]
    named = {int(name) for name, p in found.items() if _is_significant(p)}
    telling = {PLANTED} if cell.confounding == "none" else {PLANTED, READS_AGE}
    return PLANTED in named if effect else bool(named - telling)


def audit(cell: Cell, effect: bool, rng: Rng) -> float:
    """Beside age, the nuisances are skewed, rare or categorical, and none goes with the label."""
    people, size = sample(cell, population(cell, False), rng), cell.size
    values: dict[str, Any] = {f"skewed {k}": rng.lognormal(size=(size, 2)) for k in range(3)}
    values |= {"rare": rng.poisson(0.1, (size, 1)), "site": rng.choice(list("abcde"), size)}
    values["age"] = (people.age if effect else rng.permutation(people.age))[:, None]
    cases = [(str(person), label) for person, label in enumerate(people.y.tolist())]
    tested = confounds.test_confounds(values, cases, cell.outcome)
    return tested[-1]["flagged"] if effect else any(entry["flagged"] for entry in tested)


def connections(cell: Cell, effect: bool, rng: Rng) -> float:
    """Khan's t-tests, on nine skewed features as the connections between three electrodes."""
    people = sample(cell, population(cell, effect), rng)
    features = SimpleNamespace(
        values=np.exp(0.3 * people.x[..., -9:]).reshape(-1, 3, 3, 1),
        subject=np.repeat(np.arange(cell.size), WINDOWS),
        label=np.repeat(people.y, WINDOWS),
        outcome=cell.outcome,
    )
    return any(
        _is_significant(row["p_bonferroni"]) for row in compare_connections(features, [*"abc"])[0]
    )


def contrast_of(
    cell: Cell, people: People, by_site: bool = False
) -> tuple[np.ndarray, effects.Design]:
    """The last class against the first. Most features vary twice as much at that end."""
    classes = len(cell.outcome.classes)
    x = people.y == classes - 1 if classes else people.y
    y = people.x.mean(1) * np.where(np.arange(FEATURES) != READS_AGE, 1 + (x > 0)[:, None], 1)
    known = np.column_stack([people.age, people.y[:, None] == np.arange(1, classes - 1)])
    return y, effects.Design(x.astype(float), known[:, by_site:], people.site * by_site)


def contrasted(cell: Cell, effect: bool, rng: Rng, correction: str, by_site: bool = False) -> float:
    y, design = contrast_of(cell, sample(cell, population(cell, effect, by_site), rng), by_site)
    try:
        p = _tested(y, design, rng, correction)
    except InputError:  # each site has one class
        return False
    return _is_significant(p[PLANTED] if effect else p.min())


def within_people(cell: Cell, effect: bool, rng: Rng) -> float:
    people = sample(cell, population(cell, False), rng)
    changes = (people.x[:, 1] - people.x[:, 0]) * (1 + (people.y > 0))[:, None]
    changes[:, PLANTED] += 0.4 * effect
    p = _tested(changes, effects.Design(None, people.age[:, None], people.site), rng, "max")
    return _is_significant(p[PLANTED] if effect else p.min())


def _tested(y: np.ndarray, design: effects.Design, rng: Rng, correction: str) -> np.ndarray:
    chain = np.clip(np.arange(FEATURES)[:, None] + [-1, 1], 0, FEATURES - 1)
    given: Any = {"correction": correction, "neighbours": chain, "seed": int(rng.integers(2**31))}
    return effects.effects(y, design, permutations=_PERMUTATIONS, **given)["p_corrected"]


def called_ill(cell: Cell, effect: bool, rng: Rng) -> float:
    """Of further healthy people or patients, at the threshold that nine controls set."""
    everyone = population(cell, True)
    model = Linear.fit(sample(cell, everyone, rng), cell.outcome)
    controls, others = (_some(everyone, y, n, rng) for y, n in ((0, _CONTROLS), (effect, 200)))
    threshold = Threshold(model(controls.x).mean(1), _FALSE_CALL_RATE)
    return float(np.mean(model(others.x).mean(1) > threshold.value))


def not_applicable(cell: Cell, effect: bool, rng: Rng) -> float:
    """Of further people, who with `effect` are recorded a deviation higher in every feature."""
    everyone = population(cell, False)
    people = sample(cell, everyone, rng)
    names = np.arange(cell.size).astype(str).tolist()
    spread = OutlierDistance.of(people.x.mean(1), names, np.ones(cell.size, bool))
    assert spread is not None
    others = everyone.x[rng.integers(len(everyone.x), size=200)].mean(1) + effect
    return float(np.mean(spread.distance(others - spread.centre) > spread.limit))


def _some(everyone: People, label: int, count: int, rng: Rng) -> People:
    return everyone[rng.choice(np.flatnonzero(everyone.y == label), count, replace=False)]


class Claim(NamedTuple):
    trial: Callable[[Cell, bool, Rng], float]
    nominal: float
    is_false_in: Callable[[Cell], bool] = lambda cell: True  # without an effect
    is_true_in: Callable[[Cell], bool] | None = None  # with one; by default the same cells
    share_of_trials: float = 1  # less for the slow ones


def _unconfounded(cell: Cell) -> bool:
    return cell.confounding == "none"


def _of_two(cell: Cell) -> bool:
    return len(cell.outcome.classes) == 2


def _one_for_each_size(cell: Cell) -> bool:
    return cell.classes == "unequal" and _unconfounded(cell)


CLAIMS = {
    "the model has learned something": Claim(skill, 0.025, _unconfounded),
    "the same from 100 features": Claim(partial(skill, wide=True), 0.025, _unconfounded),
    "the same by an SVM, leaving one out": Claim(
        headlines.leaving_one_out,
        0.025,
        lambda cell: _of_two(cell) and _unconfounded(cell),
        share_of_trials=0.2,
    ),
    "the same within sites": Claim(headlines.within_sites, 0.025, share_of_trials=0.3),
    "within sites, by a forest": Claim(
        partial(headlines.within_sites, fit=forest), 0.025, share_of_trials=0.1
    ),
    "within left-out sites": Claim(headlines.within_left_out_sites, 0.025, share_of_trials=0.3),
    "within set-ups like HUSM's": Claim(headlines.within_setups, 0.025, _unconfounded, None, 0.4),
    "adjusted for age": Claim(headlines.once_adjusted, 0.025, share_of_trials=0.3),
    "adjusted for age, by a forest": Claim(
        partial(headlines.once_adjusted, fit=forest), 0.025, share_of_trials=0.2
    ),
    "the EEG adds to age and sex": Claim(beyond_age, SIGNIFICANT),
    "it adds to them from 100 features": Claim(
        partial(beyond_age, wide=True), SIGNIFICANT, share_of_trials=0.4
    ),
    "its share of votes adds to them": Claim(partial(beyond_age, votes=True), SIGNIFICANT, _of_two),
    "adjusted for age, it adds to age": Claim(
        beyond_age_once_adjusted, SIGNIFICANT, share_of_trials=0.4
    ),
    "it knows more than the site": Claim(beyond_site, SIGNIFICANT),
    "two methods differ": Claim(headlines.methods_differ, SIGNIFICANT, share_of_trials=0.4),
    "they differ within sites": Claim(
        partial(headlines.methods_differ, by_site=True), SIGNIFICANT, share_of_trials=0.2
    ),
    "it beats shuffled labels": Claim(permutations, SIGNIFICANT, share_of_trials=0.2),
    "a channel or band matters": Claim(named_part, SIGNIFICANT, share_of_trials=0.4),
    "the audit flags a confound": Claim(
        audit, confounds.ALPHA, _unconfounded, lambda cell: not _unconfounded(cell), 0.5
    ),
    "a connection differs": Claim(
        connections, SIGNIFICANT, lambda cell: _of_two(cell) and _unconfounded(cell)
    ),
    "a feature differs, given age": Claim(partial(contrasted, correction="max"), SIGNIFICANT),
    "the same by FDR": Claim(
        partial(contrasted, correction="fdr"), SIGNIFICANT, share_of_trials=0.4
    ),
    "a cluster differs, given the site": Claim(
        partial(contrasted, correction="cluster", by_site=True), SIGNIFICANT, share_of_trials=0.4
    ),
    "a feature changes within people": Claim(within_people, SIGNIFICANT, _unconfounded),
    "permutation_test: a small group differs": Claim(
        kernel_tests.groups_differ, SIGNIFICANT, _one_for_each_size
    ),
    "pdc_p_values: a link exists": Claim(
        kernel_tests.link_exists, SIGNIFICANT, _one_for_each_size, share_of_trials=0.4
    ),
    "a person is above local controls": Claim(called_ill, _FALSE_CALL_RATE, _of_two, None, 0.4),
    "the model does not apply": Claim(not_applicable, FLAGGED_SHARE, _unconfounded, None, 0.05),
}
