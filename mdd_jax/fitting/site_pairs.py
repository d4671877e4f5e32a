"""--protocol=site: a model of each site alone, scored at each other site."""

import dataclasses
from typing import Any

import numpy as np

from ..evaluation.out_of_fold import FoldResult, OutOfFold
from ..evaluation.protocols import Fold, derived_seed
from ..runtime.progress import log
from ..runtime.workdir import Workdir
from .fits import Fit
from .running import run_and_gather
from .selection import Selection

_FEWEST = 2  # people of each class, or in all for a number


def site_pairs(selection: Selection, workdir: Workdir) -> dict[str, Any]:
    """Its entry of results.json, by what the test site's fold chose. Every host must call it."""
    plan = selection.plan
    if plan.protocol.kind != "site":
        return {}
    known = plan.cohort.sites
    outer = {known[f.rows.subject[f.fold.test[0]]]: f for f in selection.fits if not f.fold.repeat}
    if len(names := sorted(set(known.values()))) == 2:  # the folds are the pairs
        fits = {(a, b): fit for b, fit in outer.items() for a in names if a != b}
        done = dict(selection.done)
    else:
        fits = {}
        for number, name in enumerate(names):
            fits |= _trained_at(name, number, {b: fit for b, fit in outer.items() if b != name})
        try:
            done = run_and_gather(list(dict.fromkeys(fits.values())), workdir)
        except ValueError as error:  # one site may be too little for a method
            log.warning("No pair of sites is scored, since a fit on one site failed: %s", error)
            return {}
    pairs = [
        {"train": a, "test": b}
        | (_scores(fits[a, b], done[fits[a, b]], b) if (a, b) in fits else {"count": 0})
        for a in names
        for b in outer
        if a != b
    ]
    return {"site_pairs": pairs} if pairs else {}


def _sites(fit: Fit) -> np.ndarray:
    known = fit.plan.cohort.sites
    return np.array([known[subject] for subject in fit.rows.subject])


def _trained_at(site: str, number: int, outer: dict[str, Fit]) -> dict[tuple[str, str], Fit]:
    """One fit serves all the test sites that chose the same candidate."""
    fits: dict[tuple[str, str], Fit] = {}
    for first in {fit.candidate: fit for fit in outer.values()}.values():
        sites, rows = _sites(first), first.rows
        tested = [name for name, fit in outer.items() if fit.candidate is first.candidate]
        train, test = np.flatnonzero(sites == site), np.flatnonzero(np.isin(sites, tested))
        labels = [y for _, y in set(zip(rows.subject[train], rows.y[train].tolist(), strict=True))]
        counts = list(map(labels.count, range(len(rows.outcome.classes)))) or [len(set(labels))]
        if min(counts) >= _FEWEST:
            fold, seed = Fold(0, train, train[:0], test), derived_seed(first.plan.seed, number, 4)
            name = f"{first.folder}/site{number}"
            fit = Fit(first.plan, first.candidate, first.features, rows, fold, fold, seed, name)
            fits |= dict.fromkeys(((site, other) for other in tested), fit)
    return fits


def _scores(fit: Fit, result: FoldResult, site: str) -> dict[str, Any]:
    rows, here = fit.rows, _sites(fit)[fit.fold.test] == site
    fold = dataclasses.replace(fit.fold, test=fit.fold.test[here])
    part = dataclasses.replace(result, p=result.p[here])
    (cases,) = OutOfFold.gather(rows, [fold], [part], fit.method.pooling).levels["subject"]
    return rows.outcome.rates(cases)
