"""Seeded trials in one cell, and whether their rate misses its target."""

import collections
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from .claims import CLAIMS
from .cohorts import CONFOUNDING, SHARES, SIZES, Cell
from .intervals import TRIALS

CELLS = [Cell(*cell) for cell in itertools.product(SIZES, SHARES, CONFOUNDING)]
MOST_FALSE, LEAST_COVERAGE = 1.5, 0.92  # the first is times the nominal rate
_SIMULATION_ERROR = 0.001  # the chance that a rate exactly on its target is called a miss


class Rate(NamedTuple):
    kind: str  # false, power or coverage
    name: str
    cell: Cell
    value: float
    trials: int
    detail: str = ""

    @property
    def errors(self) -> tuple[float, float]:
        """The share of its trials that erred, and the most that may."""
        if self.kind == "false":
            return self.value, MOST_FALSE * CLAIMS[self.name].nominal
        return (1 - self.value, 1 - LEAST_COVERAGE) if self.kind == "coverage" else (0, 1)

    @property
    def misses(self) -> bool:
        share, most = self.errors
        return stats.binom.sf(share * self.trials - 1, self.trials, most) < _SIMULATION_ERROR


def _generators(cell: Cell, effect: bool, trials: int) -> Iterator[np.random.Generator]:
    """Another number of trials gets other seeds."""
    place = [cell.size, list(SHARES).index(cell.classes), CONFOUNDING.index(cell.confounding)]
    return (np.random.default_rng([*place, effect, trials, trial]) for trial in range(trials))


def claim_rates(name: str, cell: Cell, trials: int) -> list[Rate]:
    """Power needs less precision, and gets a fifth of the trials."""
    claim, found = CLAIMS[name], []
    for kind, effect, applies, count in (
        ("false", False, claim.is_false_in, trials),
        ("power", True, claim.is_true_in or claim.is_false_in, max(trials // 5, 1)),
    ):
        if applies(cell):
            made = [claim.trial(cell, effect, rng) for rng in _generators(cell, effect, count)]
            found.append(Rate(kind, name, cell, float(np.mean(made)), count))
    return found


def coverages(name: str, cell: Cell, trials: int) -> list[Rate]:
    """Half of the trials have an effect."""
    covered = collections.defaultdict(list)
    for effect in (False, True):
        for rng in _generators(cell, effect, trials // 2):
            for kind, score, covers in TRIALS[name](cell, effect, rng):
                covered[kind, score].append(covers)
    return [
        Rate("coverage", kind, cell, float(np.mean(each)), len(each), score)
        for (kind, score), each in covered.items()
    ]
