"""--explain: each fold's chosen model is probed as one more stored fit."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...evaluation.explanation import importance
from ...evaluation.explanation.importance import Probed
from ...evaluation.explanation.replacement import parts_of
from ...runtime.options import Options
from ...runtime.team import ALONE
from ..fold_runner import run_fits
from ..tuning.selection import Pick
from ..tuning.trials import Trials
from .plan import Evaluation
from .probing import Probe, example_axes


def probed_folds(
    plan: Evaluation, trials: Trials, picks: Sequence[Pick], options: Options
) -> list[Probed]:
    if not options.team.connected:  # the other tasks of a job array have ended by now
        options = dataclasses.replace(options, team=ALONE)
    shared = plan.findings.shared_band if "passband" in plan.findings.flagged else None
    found: list[Probed] = []
    for trial in dict.fromkeys(pick.trial for pick in picks):
        method = trial.candidate.method
        features, rows = trials.features(method), trials.rows(method)
        parts = parts_of(method.channels, method.fs, method.samples, shared)
        probe, fits = Probe.of(plan.cohort, method, features, rows, parts), []
        for index in (pick.fold for pick in picks if pick.trial is trial):
            fit, weights = trial.fits[index], trial.results[index].weights
            stem = fit.stem.with_name(f"{fit.stem.name}-explained")
            fits.append(dataclasses.replace(fit, stem=stem, probe=probe, fitted=weights))
        results = run_fits(fits, rows, options, inputs=f"{parts!r} by subject")
        assert results is not None
        axes = example_axes(features, rows.x)
        pairs = zip(fits, results, strict=True)
        found += [Probed(fit.fold.repeat, parts, axes, result.weights) for fit, result in pairs]
    return found


def explanation(plan: Evaluation, folds: Sequence[Probed]) -> dict[str, Any]:
    """No fold is probed where there is nothing to explain."""
    if not folds:
        return {"informative": False, "channels": {}, "bands": {}}
    outcome = plan.cohort.outcome
    found = importance.importances(outcome, folds) | importance.attributions(folds)
    if "shared_band" in found:
        found["shared_band_hz"] = plan.findings.shared_band
    found["p"] = importance.significances(outcome, folds)
    return {"informative": bool(found["channels"])} | found
