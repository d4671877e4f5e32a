"""What --adjust leaves of a confound, and of a real effect."""

import numpy as np

from . import truth
from .cohorts import Cell, cross_validated, population, sample

NAME = "adjustment"
CONFOUNDS = {"age": ("linear", False), "age, curved": ("curved", False), "site": ("linear", True)}
SIZES = (60, 200, 2000)
ON = (None, "controls", "all")


def mean_aucs(size: int, confound: str, effect: bool, trials: int) -> list[float]:
    """Unadjusted, and adjusted on the training controls or on all training people."""
    shape, by_site = CONFOUNDS[confound]
    cell, found = Cell(size, "equal", shape), []
    for trial in range(trials):
        people = sample(cell, population(cell, effect, by_site), np.random.default_rng(trial))
        column = people.site.astype(str) if by_site else people.age
        runs = (cross_validated(people, cell.outcome, adjust=on and (column, on)) for on in ON)
        found.append([truth.scores(run.subjects.p, people.y)["auc"] for run in runs])
    return np.mean(found, 0).tolist()
