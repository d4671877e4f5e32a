"""Simulated people, as features, and models that are fitted again in every fold."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from sklearn import ensemble, svm

from mdd_jax.evaluation.adjustment import Adjustment
from mdd_jax.outcomes.base import Outcome, Scored
from mdd_jax.outcomes.choice import outcome_for
from mdd_jax.outcomes.strata import group_strata, nested_order

SIZES = (20, 60, 200)
SHARES = {"equal": (0.5, 0.5), "unequal": (0.8, 0.2), "three": (0.5, 0.3, 0.2), "number": ()}
CONFOUNDING = ("none", "linear", "curved")
FEATURES, WINDOWS, FOLDS, SITES = 10, 2, 5, 4
READS_AGE, PLANTED = 0, 1  # features
_POPULATION, _TREES = 20_000, 12
_EFFECT = 1.2  # Cohen's d between the outer classes, or for two deviations of a number


class Cell(NamedTuple):
    size: int
    classes: str
    confounding: str

    @property
    def outcome(self) -> Outcome:
        count = len(SHARES[self.classes])
        return outcome_for("abc"[:count], None if count else "score")


@dataclasses.dataclass(frozen=True)
class People:
    x: np.ndarray  # [person, window, feature]
    y: np.ndarray
    age: np.ndarray
    site: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> "People":
        return People(self.x[chosen], self.y[chosen], self.age[chosen], self.site[chosen])


@functools.lru_cache(maxsize=4)
def population(cell: Cell, effect: bool, by_site: bool = False) -> People:
    """One feature reads age. Without `effect`, none says more of the outcome than age does.

    With `by_site` there are four ages, one at each site.
    """
    rng = np.random.default_rng(0)
    age = rng.uniform(5, 70, _POPULATION)
    site = ((age - 5) / 65 * SITES).astype(int)
    age = 13 + 16.0 * site if by_site else age
    maturity = _standard(-np.exp(-age / 10) if cell.confounding == "curved" else age)
    strength = {"none": 0, "linear": 1.5, "curved": 1.5}[cell.confounding] / (1 + by_site)
    y = _standard(rng.standard_normal(_POPULATION) - strength * maturity)
    if shares := SHARES[cell.classes]:
        y = np.searchsorted(np.quantile(y, np.cumsum(shares)[:-1]), y)
    traits = rng.standard_normal((_POPULATION, FEATURES))
    traits[:, READS_AGE] = maturity + 0.3 * traits[:, READS_AGE]
    traits[:, PLANTED] += effect * _EFFECT * y / (y.max() if shares else 2)
    noise = 0.3 * rng.standard_normal((_POPULATION, WINDOWS, FEATURES))
    return People(traits[:, None] + noise, y, age, site)


def sample(cell: Cell, everyone: People, rng: np.random.Generator) -> People:
    """As a study recruits: so many of each class."""
    if not (shares := SHARES[cell.classes]):
        return everyone[rng.choice(_POPULATION, cell.size, replace=False)]
    chosen = [
        rng.choice(np.flatnonzero(everyone.y == label), round(share * cell.size), replace=False)
        for label, share in enumerate(shares)
    ]
    return everyone[rng.permutation(np.concatenate(chosen))]


@dataclasses.dataclass(frozen=True)
class Linear:
    """A ridge discriminant, or a ridge regression."""

    coef: np.ndarray  # [feature, class], or [feature]
    intercept: np.ndarray

    @classmethod
    def fit(cls, people: People, outcome: Outcome, with_prior: bool = False) -> "Linear":
        x, y = people.x.reshape(-1, people.x.shape[-1]), np.repeat(people.y, WINDOWS)
        ridge = 0.3 * np.eye(x.shape[1])
        if not outcome.classes:
            z = x - x.mean(0)
            coef = np.linalg.solve(z.T @ z / len(z) + ridge, z.T @ y / len(z))
            return cls(coef, y.mean() - x.mean(0) @ coef)
        means = np.array([x[y == label].mean(0) for label in range(len(outcome.classes))])
        coef = np.linalg.solve((x - means[y]).T @ (x - means[y]) / len(x) + ridge, means.T)
        return cls(coef, with_prior * np.log(np.bincount(y)) - np.sum(means.T * coef, 0) / 2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Each window's estimate, from `[person, window, feature]`."""
        lines = x @ self.coef + self.intercept
        if self.coef.ndim == 1:
            return lines
        return special.softmax(lines, -1) if lines.shape[-1] > 2 else special.expit(lines @ [-1, 1])


Model = Callable[[np.ndarray], np.ndarray]


def forest(people: People, outcome: Outcome) -> Model:
    """It reads whatever a confound does to a feature's spread or skew, and not only its mean."""
    kind = ensemble.ExtraTreesClassifier if outcome.classes else ensemble.ExtraTreesRegressor
    fitted = kind(_TREES, random_state=0).fit(people.x.mean(1), people.y)

    def estimates(x: np.ndarray) -> np.ndarray:
        p = (fitted.predict_proba if outcome.classes else fitted.predict)(x.mean(1))
        return np.repeat((p[:, 1] if len(outcome.classes) == 2 else p)[:, None], WINDOWS, 1)

    return estimates


def support_vectors(people: People, outcome: Outcome) -> Model:
    """For two classes. So strong a penalty leaves it little but the classes' weights."""
    fitted = svm.SVC(C=0.1, class_weight="balanced").fit(people.x.mean(1), people.y)
    return lambda x: special.expit(fitted.decision_function(x.mean(1)))[:, None].repeat(WINDOWS, 1)


class Run(NamedTuple):
    people: People
    tests: Sequence[np.ndarray]  # each fold's people
    models: Sequence[Model]
    windows: Scored
    subjects: Scored


def cross_validated(
    people: People,
    outcome: Outcome,
    tests: Sequence[np.ndarray] | None = None,
    fit: Callable[[People, Outcome], Model] = Linear.fit,
    adjust: Any = None,
    spared: Sequence[Sequence[int]] | None = None,
    most: int | None = None,
) -> Run:
    """By default in stratified folds, dealt in the people's own random order.

    `adjust` is a column to adjust for, and "controls" or "all". `most` limits the training people,
    and `spared` has those whom each fold neither tests nor trains on.
    """
    everyone = np.arange(len(people.y))
    dealt = np.argsort(group_strata(people.y, everyone)[0], kind="stable")
    tests = tests or [dealt[fold::FOLDS] for fold in range(FOLDS)]
    p, models = np.empty((len(everyone), WINDOWS, *outcome.shape)), []
    for test, also in zip(tests, spared or [[]] * len(tests), strict=True):
        train = np.delete(everyone, [*test, *also])
        if most:
            train = train[nested_order(people.y[train], train, np.random.default_rng(0))[:most]]
        seen = _adjusted(people, train, *adjust) if adjust else people
        models.append(fit(seen[train], outcome))
        p[test] = models[-1](seen.x[test])
    subject = np.repeat(everyone, WINDOWS)
    windows = Scored(p.reshape(-1, *outcome.shape), people.y[subject], subject)
    return Run(people, tests, models, windows, Scored(p.mean(1), people.y, everyone))


def _adjusted(people: People, train: np.ndarray, column: np.ndarray, on: str) -> People:
    rows = train[people.y[train] == 0] if on == "controls" else train
    fitted = Adjustment.fit({"column": column[rows]}, people.x[rows].mean(1), rows)
    return dataclasses.replace(people, x=people.x - fitted.effects({"column": column})[:, None])


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
