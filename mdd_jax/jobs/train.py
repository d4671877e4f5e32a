"""Fitting a method on everyone."""

import dataclasses
from pathlib import Path

import numpy as np

from ..data.cohort import Cohort
from ..errors import listed
from ..evaluation.rows import Rows
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.identity import identifying_settings, own_code
from ..methods.network import shortened
from ..runtime.files import fingerprint
from ..runtime.options import Options
from ..runtime.progress import Progress
from ..training.task import Task
from .extraction import extract
from .saved_model import Model, check_savable, load_model


def train(cohort: Cohort, method: Method, options: Options) -> Model | None:
    """The model, which is saved as `model/`. Hosts that do not write it get None."""
    _check_trainable(cohort)
    if options.keeps_outputs:
        check_savable(method)
    run = fingerprint(method.name, identifying_settings(method), options.seed, cohort.digest)
    claim, model = options.claim(run, "model"), None
    if claim.finished:
        return (
            load_model(options.workdir / "model", type(method)) if options.team.may_write else None
        )
    features = extract(cohort, method, options.feature_cache, options.team)
    if options.team.may_write:
        with claim.exclusive() as checkpoint:
            model = _fit(cohort, method, features, options, checkpoint)
            if options.keeps_outputs:
                with claim.writing() as folder:
                    model.save(folder / "model", overwrite=True)
            checkpoint.unlink(missing_ok=True)
    options.team.wait()
    return model


def _check_trainable(cohort: Cohort) -> None:
    if problems := cohort.label_problems():
        raise listed("A model cannot be trained on these data:", problems)


def _fit(
    cohort: Cohort, method: Method, features: Features, options: Options, checkpoint: Path
) -> Model:
    cohort = dataclasses.replace(cohort, recordings=features.recordings)
    _check_trainable(cohort)
    rows, code = Rows.of(method, features), own_code(method)
    everyone = np.arange(len(rows.y))
    with Progress(f"Fitting {method.name} on everyone", 1) as progress:
        task = Task(
            rows.x,
            rows.y,
            rows.people,
            train=everyone,
            validation=everyone[:0],
            seed=options.seed,
            checkpoint=checkpoint,
            checkpoint_seconds=options.checkpoint_seconds,
            advance=progress.advance,
        )
        weights = method.fit(task)
    surveys = [cohort.surveys[recording.file] for recording in cohort.recordings]
    edges = np.array([survey.pass_band for survey in surveys])
    training = {
        "simulated": cohort.simulated,
        "shortened": shortened(method),
        "seed": options.seed,
        "code": code,
        "subjects": len(cohort.labels),
        "windows": len(features.values),
        "low_edge": [edges[:, 0].min().item(), edges[:, 0].max().item()],
        "high_edge": [edges[:, 1].min().item(), edges[:, 1].max().item()],
        "amplitude": np.percentile([survey.rms for survey in surveys], [5, 95]).tolist(),
        "checksums": sorted(survey.checksums[method.channels[0]] for survey in surveys),
    }
    return Model(method, weights, training)
