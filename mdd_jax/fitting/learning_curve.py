"""--learning_curve: each fold again, with fewer of its training people and the same test."""

import dataclasses
from typing import Any

import numpy as np

from ..errors import InputError
from ..evaluation.out_of_fold import OutOfFold
from ..evaluation.protocols import Fold, derived_seed
from ..evaluation.sample_size import people_needed
from ..outcomes.strata import nested_order
from ..runtime.workdir import Workdir
from .fits import Fit
from .running import run_and_gather
from .scoring import headline_of
from .selection import Selection


def learning_curve(selection: Selection, workdir: Workdir) -> dict[str, Any]:
    """Its entries of results.json. Every connected host must call it."""
    plan = selection.plan
    if not plan.learning_curve:
        return {}
    fits = {
        size: [_with_fewer(fit, size) for fit in selection.fits] for size in plan.learning_curve
    }
    done = run_and_gather([fit for each in fits.values() for fit in each], workdir)
    outcome = plan.cohort.outcome
    entries = [
        {"people": size} | _scores(selection, [done[fit] for fit in each])
        for size, each in fits.items()
    ]
    trained = float(np.mean([len(set(f.rows.subject[f.fold.train])) for f in selection.fits]))
    found = {"learning_curve": entries, "training_people": trained}
    pooled = selection.predictions.metrics(plan.seed, ["subject"])["subject"]
    leading = headline_of(plan, selection.predictions, pooled)
    if leading["value"] is None:
        return found
    curve = [*((e["people"], e[outcome.tested]) for e in entries), (trained, leading["value"])]
    needed = people_needed(outcome, pooled, leading, curve, plan.interval_widths)
    return found | {"sample_size": needed}


def _with_fewer(fit: Fit, size: int) -> Fit:
    """A smaller set lies inside each larger one, and keeps the classes' shares."""
    rows, train = fit.rows, fit.fold.train
    people = np.unique(rows.subject[train])
    if size > len(people):
        raise InputError(
            f"After cleaning, a fold has {len(people)} training people. Lower --learning_curve."
        )
    rng = np.random.default_rng(derived_seed(fit.plan.seed, fit.fold.place, 5))
    chosen = people[nested_order(rows.y[train], rows.subject[train], rng)[:size]]
    fold: Fold = dataclasses.replace(fit.fold, train=train[np.isin(rows.subject[train], chosen)])
    name = f"{fit.name}-of{size}"
    return dataclasses.replace(
        fit, outer=fold, fold=fold, name=name, keeps_weights=False, has_fewer=True
    )


def _scores(selection: Selection, results: list[Any]) -> dict[str, Any]:
    """The headline's score, and the others pooled."""
    whole = selection.predictions
    predictions = OutOfFold.gather(whole.rows, selection.folds, results, whole.pooling)
    pooled = predictions.metrics(selection.plan.seed, ["subject"])["subject"]
    leading, tested = headline_of(selection.plan, predictions, pooled), whole.outcome.tested
    scores = {tested: leading["value"]}
    intervals = {tested: [leading["low"], leading["high"]]}
    for name in (name for name in whole.outcome.leading if name != tested):
        scores[name], intervals[name] = pooled[name], pooled["interval"][name]
    return scores | {"interval": intervals}
