"""Fitting a method on everyone."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..errors import InputError, listed
from ..evaluation.applicability import describe_setup
from ..evaluation.known_people import digest_subjects
from ..evaluation.out_of_fold import OutOfFold
from ..evaluation.outlier_distance import OutlierDistance, signatures
from ..evaluation.protocols import Protocol
from ..evaluation.rows import Rows
from ..features.feature_set import Features
from ..methods import threading_rules
from ..methods.base import Method
from ..methods.identity import own_code, run_key, vouched_for
from ..methods.network_method import NetworkMethod, shortened
from ..runtime.cores import side_by_side
from ..runtime.files import fingerprint
from ..runtime.options import Options
from ..runtime.progress import Progress
from ..runtime.workdir import StoredFit
from ..training.task import Task, Weights
from .cohort_record import record_cohort
from .extraction import extract
from .fold_runner import run_folds
from .saved_model import Model, check_savable, load_model

_HELD_OUT_FOLDS = 5


def train(
    cohort: Cohort, method: Method, options: Options, held_out_folds: int | None = None
) -> Model | None:
    """The model, which is saved as `model/`. Hosts that do not write it get None."""
    usual = 0 if isinstance(method, NetworkMethod) else _HELD_OUT_FOLDS
    folds = usual if held_out_folds is None else held_out_folds
    if folds < 0 or folds == 1:
        raise InputError("--held_out_folds must be 0, or at least 2.")
    _check_trainable(cohort)
    if options.keeps_outputs:
        check_savable(method)
    options = vouched_for(method, options)
    more = {} if folds == usual else {"held_out_folds": folds}
    run = run_key(method, lambda own: (method.name, own | more, options.seed, cohort.digest))
    described = describe_setup(cohort)["references"], cohort.simulated, cohort.aliases
    claim, model = options.claim(run, "model", inputs=fingerprint(described)), None
    record_cohort(cohort, claim, options)
    if options.team.told(lambda: claim.finished):
        return (
            load_model(options.workdir / "model", type(method)) if options.team.may_write else None
        )
    features = extract(cohort, method, options)
    cohort = dataclasses.replace(cohort, recordings=features.recordings)
    _check_trainable(cohort)
    rows, facts = Rows.of(method, features), _facts(cohort, method, features, options.seed)
    facts["held_out"] = _held_out(cohort, method, features, rows, folds, claim.progress(), options)
    if options.team.may_write:
        files = StoredFit(claim.progress() / "model", options.reuse, str(len(rows.y)))
        with files.exclusive():
            files.begin()
            weights = _fit(method, rows, options, files.checkpoint)
            facts["reuse"] = options.reuse.notes
            subjects, y = zip(*[(r.subject, r.label) for r in cohort.recordings], strict=True)
            spread = OutlierDistance.of(signatures(cohort, method), subjects, np.array(y))
            model = Model(method, weights, facts, spread)
            if options.keeps_outputs:
                with claim.writing() as folder:
                    model.save(folder / "model", overwrite=True)
            files.checkpoint.unlink(missing_ok=True)
    options.team.wait()
    return model


def _check_trainable(cohort: Cohort) -> None:
    if problems := cohort.label_problems():
        raise listed("A model cannot be trained on these data:", problems)


def _fit(method: Method, rows: Rows, options: Options, checkpoint: Path) -> Weights:
    everyone = np.arange(len(rows.y))
    with Progress(f"Fitting {method.name} on everyone", 1) as progress:
        data = rows.x, rows.y, rows.people, everyone, everyone[:0]
        task = Task(*data, options.seed, checkpoint, options.checkpoint_seconds, progress.advance)
        at_most = None if threading_rules.wholly(method) else 1
        with threading_rules.seeded(method, task.seed):
            return side_by_side(method.fit, [task], at_most=at_most)[0]  # with a fold's threads


def _facts(cohort: Cohort, method: Method, features: Features, seed: int) -> dict[str, Any]:
    surveys = [cohort.surveys[recording.file] for recording in cohort.recordings]
    return describe_setup(cohort) | {
        "simulated": cohort.simulated,
        "shortened": shortened(method),
        "seed": seed,
        "code": code.whole.digest if (code := own_code(method)) else None,
        "subjects": len(cohort.labels),
        "subject_digests": digest_subjects(cohort),
        "windows": len(features.values),
        "checksums": sorted(survey.checksums[method.channels[0]] for survey in surveys),
    }


def _held_out(
    cohort: Cohort,
    method: Method,
    features: Features,
    rows: Rows,
    count: int,
    folder: Path,
    options: Options,
) -> dict[str, list[float]] | None:
    """One recording's probability for each subject, from a model that did not see them."""
    smallest = int(np.bincount([label for _, label in cohort.cases]).min())
    if not count or smallest < _HELD_OUT_FOLDS:
        return None
    folds = Protocol("subject", min(count, smallest)).split(
        cohort, rows.subject, rows.y, options.seed
    )
    fitted = run_folds(method, rows, folds, False, folder, options)
    assert fitted is not None  # training is never a job array
    every = OutOfFold.gather(rows, folds, fitted, method.pooling).recordings(features)
    calls = {(call["subject"], call["label"]): call for call in reversed(every)}.values()
    return {name: sorted(c["p_mdd"] for c in calls if c["label"] == name) for name in ("HC", "MDD")}
