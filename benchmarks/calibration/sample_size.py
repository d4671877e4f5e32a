"""A pilot says how many people a width needs. Does a new study of that size reach it?"""

from typing import Any

import numpy as np

from mdd_jax.evaluation.headline import headline
from mdd_jax.evaluation.sample_size import people_needed

from .cohorts import FOLDS, Cell, People, cross_validated, population, sample

NAME = "sample size"
PILOT, _CURVE = 60, (12, 24)  # people


def planned(classes: str, trials: int) -> np.ndarray:
    """`[trial, width, 2]`: the people that the pilot asks for, and the width that they give."""
    cell, found = Cell(PILOT, classes, "none"), []
    everyone, outcome = population(cell, True), cell.outcome
    for rng in map(np.random.default_rng, range(trials)):
        pilot = sample(cell, everyone, rng)
        whole = _scores(cell, pilot)
        curve = [(size, _scores(cell, pilot, size)[outcome.tested]) for size in _CURVE]
        curve.append((PILOT - PILOT // FOLDS, whole[outcome.tested]))
        sizes = people_needed(outcome, whole, headline(outcome, whole, ()), curve)
        needed = [entry["people"] for entry in sizes]
        studies = (sample(cell._replace(size=count), everyone, rng) for count in needed)
        widths = [np.ptp(_scores(cell, study)["interval"][outcome.tested]) for study in studies]
        found.append(np.column_stack([needed, widths]))
    return np.array(found)


def _scores(cell: Cell, people: People, most: int | None = None) -> dict[str, Any]:
    cases = cross_validated(people, cell.outcome, most=most).subjects
    return cell.outcome.summarise([cases], len(people.y), 0)
