"""Fitting a method on everyone."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..data.covariates import training_means
from ..errors import InputError, listed
from ..evaluation.applicability import describe_setup
from ..evaluation.known_people import digest_subjects
from ..evaluation.known_signals import KnownSignals
from ..evaluation.out_of_fold import mean_label
from ..evaluation.outlier_distance import OutlierDistance, signatures
from ..evaluation.protocols import Fold, Protocol
from ..evaluation.rows import Rows, estimates
from ..features.feature_set import Features
from ..methods import threading_rules
from ..methods.base import Method, reads_covariates
from ..methods.identity import own_code, run_key, vouched_for
from ..methods.network_method import NetworkMethod, shortened
from ..methods.setting_types import show
from ..methods.suitability import remedy_for_monotony
from ..runtime.code_digest import is_ours
from ..runtime.cores import side_by_side
from ..runtime.files import fingerprint
from ..runtime.options import Options
from ..runtime.progress import Progress, log
from ..runtime.workdir import StoredFit
from ..training.task import Weights
from .cohort_record import record_cohort
from .fold_runner import Fit
from .rehearsal import training_compiled_meanwhile
from .run_facts import run_facts
from .saved_model import Model, check_savable, load_model
from .start_from import Start
from .tuning.grid import INNER_FOLDS, Candidate
from .tuning.preparation import covariates_read, fitting_config, prepared
from .tuning.selection import nested, picks
from .tuning.trials import Trials

_HELD_OUT_FOLDS = 5
_SAMPLE = 256  # of the training rows, that show whether the model says the same of all


def train(
    cohort: Cohort,
    candidates: Sequence[Candidate],
    options: Options,
    held_out_folds: int | None = None,
    tune_folds: int = INNER_FOLDS,
    start: Start | None = None,
) -> Model | None:
    """The model, which is saved as `model/`. Hosts that do not write it get None."""
    _check_trainable(cohort)
    candidates = prepared(candidates, cohort, start)
    method, inner = candidates[0].method, tune_folds * (len(candidates) > 1)
    folds, config = _held_out_folds(method, held_out_folds)
    if start and (inner or folds):
        start.check_unseen(cohort, cohort.recordings)
    if options.keeps_outputs:
        check_savable(method)
    options = vouched_for(method, options)
    config |= fitting_config(candidates, tune_folds, start) | covariates_read(method, cohort)
    run = run_key(
        method, cohort, lambda own: (method.name, own | config, options.seed, cohort.digest)
    )
    described = describe_setup(cohort)["references"], cohort.simulated, cohort.aliases
    about = run_facts("training", cohort, method, seed=options.seed, **config)
    claim, model = options.claim(run, "model", inputs=fingerprint(described), about=about), None
    record_cohort(cohort, claim, options)
    if options.team.told(lambda: claim.finished):
        return _stored_model(options.workdir, method, cohort) if options.team.may_write else None

    def folder_of(own: Method, purpose: str = "") -> Path:
        place = next(i for i, candidate in enumerate(candidates) if candidate.method is own)
        folder = claim.progress() / (f"candidate{place}{purpose}" if inner else "")
        folder.mkdir(exist_ok=True)
        return folder

    if inner:
        fits = len(candidates) * (inner + folds * (1 + inner)) + 1
        log.warning(
            "Tuning %d candidates by %d inner folds takes up to %d fits.",
            len(candidates),
            inner,
            fits,
        )
    trials = Trials(
        cohort, options, functools.partial(folder_of, purpose="-everyone"), inner, start=start
    )
    chosen, tuning = _tuned(trials, candidates)
    method = chosen.method
    with training_compiled_meanwhile(method, cohort, int(options.team.may_write), ()):
        features = trials.features(method)
    cohort = dataclasses.replace(cohort, recordings=features.recordings)
    _check_trainable(cohort)
    rows = trials.rows(method)
    facts = _facts(cohort, method, features, len(rows.y), options.seed) | tuning
    facts |= start.inherited(facts) | {"start_from": start.described(method)} if start else {}
    facts["held_out"] = _held_out(
        cohort, dataclasses.replace(trials, folder_of=folder_of), candidates, folds
    )
    if options.team.may_write:
        files = StoredFit(claim.progress() / "model", options.reuse, str(len(rows.y)))
        fit = Fit(
            method,
            _everyone(rows)[0],
            options.seed,
            files.stem,
            start=start.weights(method) if start else {},
        )
        with files.exclusive():
            files.begin()
            weights, details = _fitted(fit, rows, options)
            facts |= details | {"reuse": options.reuse.notes}
            signals = KnownSignals.of(cohort, method.channels)
            signals = signals.joined(start.model.signals) if start else signals
            model = Model(method, weights, facts, _spread(cohort, method), signals)
            if options.keeps_outputs:
                with claim.writing() as folder:
                    model.save(folder / "model", overwrite=True)
            files.checkpoint.unlink(missing_ok=True)
    options.team.wait()
    return model


def _stored_model(workdir: Path, method: Method, cohort: Cohort) -> Model:
    """A setting that did nothing in training is in no key, but may matter for new recordings."""
    model = load_model(workdir / "model", type(method))
    for name in method._unneeded(cohort.used_surveys):
        if (stored := getattr(model.method, name)) != getattr(method, name):
            log.warning("The stored model has %s=%s; --fresh trains it anew.", name, show(stored))
    return model


def _held_out_folds(method: Method, given: int | None) -> tuple[int, dict[str, Any]]:
    """Their number, and what of it belongs in the key."""
    takes = method._outcome.takes_controls
    usual = _HELD_OUT_FOLDS * (takes and not isinstance(method, NetworkMethod))
    folds = usual if given is None else given
    if folds < 0 or folds == 1:
        raise InputError("--held_out_folds must be 0, or at least 2.")
    if folds and not takes:
        raise InputError("--held_out_folds measures a threshold between two classes. Drop it.")
    return folds, {} if folds == usual else {"held_out_folds": folds}


def _check_trainable(cohort: Cohort) -> None:
    if problems := cohort.label_problems():
        raise listed("A model cannot be trained on these data:", problems)


def _everyone(rows: Rows) -> list[Fold]:
    every = np.arange(len(rows.y))
    return [Fold(0, every, every[:0], every[:0])]


def _tuned(trials: Trials, candidates: Sequence[Candidate]) -> tuple[Candidate, dict[str, Any]]:
    if len(candidates) == 1:
        return candidates[0], {"chosen": candidates[0].chosen} if candidates[0].chosen else {}
    tried = trials.run(candidates, _everyone)
    assert tried is not None  # training is never a job array
    ((best, _, scores),), name = picks(tried, trials.options.seed), trials.cohort.outcome.leading[0]
    each = [
        {"settings": c.chosen, name: score} for c, score in zip(candidates, scores, strict=True)
    ]
    return best.candidate, {"chosen": best.candidate.chosen, "inner_scores": each}


def _fitted(fit: Fit, rows: Rows, options: Options) -> tuple[Weights, dict[str, Any]]:
    """The weights, and what a model keeps of their training."""
    method, some = fit.method, np.linspace(0, len(rows.y) - 1, min(_SAMPLE, len(rows.y)), dtype=int)
    with Progress(f"Fitting {method.name} on everyone", 1) as progress:
        task = fit.task(rows, options, progress.advance)
        at_most = None if threading_rules.wholly(method) else 1
        with threading_rules.seeded(method, task.seed):
            weights = side_by_side(method.fit, [task], at_most=at_most)[0]  # with a fold's threads
            p = estimates(method, weights, rows.x[some], task.covariates_of(some))
    kept = {"mean_label": mean_label(rows.y, rows.people)}
    kept |= {
        name: task.details[name]
        for name in ("history", "steps")
        if name in task.details and is_ours(method.fit)
    }
    if what := rows.outcome.monotony(p):
        log.warning("On its training data, the model %s. %s", what, remedy_for_monotony(method))
    return weights, kept


def _spread(cohort: Cohort, method: Method) -> OutlierDistance | None:
    subjects, y = zip(*[(r.subject, r.label) for r in cohort.recordings], strict=True)
    controls = (np.array(y) == 0) | (not cohort.outcome.takes_controls)
    return OutlierDistance.of(signatures(cohort, method), subjects, controls)


def _facts(
    cohort: Cohort, method: Method, features: Features, rows: int, seed: int
) -> dict[str, Any]:
    surveys = cohort.used_surveys
    return (
        describe_setup(cohort)
        | {
            "simulated": cohort.simulated,
            "shortened": shortened(method, rows),
            "seed": seed,
            "code": code.whole.digest if (code := own_code(method)) else None,
            "subjects": len(cohort.labels),
            "subject_digests": digest_subjects(cohort),
            "windows": len(features.values),
            "checksums": sorted(survey.checksums[method.channels[0]] for survey in surveys),
        }
        | _covariates(cohort, method)
    )


def _covariates(cohort: Cohort, method: Method) -> dict[str, Any]:
    """How new people's are to be coded and filled, for a `predict` that takes them."""
    if not (cohort.covariates and reads_covariates(method)):
        return {}
    people = np.array([r.subject for r in cohort.recordings])
    means = training_means(cohort.covariates.matrix(cohort.recordings), people)
    return {"covariates": {"levels": dict(cohort.covariates.levels), "means": means.tolist()}}


def _held_out(
    cohort: Cohort, trials: Trials, candidates: Sequence[Candidate], count: int
) -> dict[str, list[float]] | None:
    """One recording's probability for each subject, from a model that did not see them."""
    if not count or (smallest := int(np.bincount(cohort.case_arrays()[1]).min())) < _HELD_OUT_FOLDS:
        return None
    protocol, seed, outcome = (
        Protocol("subject", min(count, smallest)),
        trials.options.seed,
        cohort.outcome,
    )
    tried = trials.run(candidates, lambda rows: protocol.split(cohort, rows.subject, rows.y, seed))
    assert tried is not None
    run = nested(tried, seed)
    every = run.predictions.recordings(run.features)
    calls = {(call["subject"], call["label"]): call for call in reversed(every)}.values()
    return {
        name: sorted(outcome.estimate_in(call) for call in calls if call["label"] == name)
        for name in outcome.classes
    }
