"""--explain: each fold's chosen model is probed, as one more stored fit."""

import dataclasses
from typing import Any

from ..evaluation.explanation import importance
from ..evaluation.explanation.replacement import parts_of
from ..runtime.workdir import Workdir
from .probing import example_axes
from .running import run_and_gather
from .scoring import subject_scores
from .selection import Selection


def explain(selection: Selection, workdir: Workdir) -> dict[str, Any]:
    """Its entry of results.json, if the plan asks for it. Every connected host must call it."""
    plan, outcome = selection.plan, selection.plan.cohort.outcome
    if not plan.explain:
        return {}
    if not importance.is_worth_explaining(outcome, subject_scores(selection)):
        return {"explanation": {"informative": False, "channels": {}, "bands": {}}}
    shared = plan.findings.shared_band if "passband" in plan.findings.flagged else None
    fits = [
        dataclasses.replace(
            fit,
            name=f"{fit.name}-explained",
            parts=parts_of(fit.method.channels, fit.method.fs, fit.method.samples, shared),
            fitted=selection.done[fit].weights,
        )
        for fit in selection.fits
    ]
    folds = [
        importance.Probed(
            fit.fold.repeat, fit.parts, example_axes(fit.features, result.weights), result.weights
        )
        for fit, result in run_and_gather(fits, workdir).items()
    ]
    found = importance.importances(outcome, folds) | importance.attributions(folds)
    if "shared_band" in found:
        found["shared_band_hz"] = plan.findings.shared_band
    found["p"] = importance.significances(outcome, folds)
    return {"explanation": {"informative": bool(found["channels"])} | found}
