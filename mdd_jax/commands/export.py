"""A method's features for other programs."""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

from ..audit.candidates import of_the_signal
from ..data.cohort import Cohort
from ..data.recording import Recording
from ..extraction.features import extract
from ..features.feature_set import Features, exported
from ..methods.base import Method
from ..methods.identity import feature_identity
from ..methods.suitability import reads_signals
from ..planning.keys import run_config
from ..planning.resolving import resolve_export
from ..reports.subjects_table import remove_subjects, write_subjects
from ..runtime.files import fingerprint
from ..runtime.runs import Run
from .job import Job


class Export(NamedTuple):
    features: Features
    cohort: Cohort
    method: Method


def export(job: Job) -> Export:
    options, workdir = job.options, job.workdir
    cohort, method = resolve_export(options.data, options.experiment, options, workdir)
    key = fingerprint(method.name, feature_identity(method), cohort.digest)
    run = Run(key, ("features.npz",), run_config("an export", cohort, method))
    job.begin(run, cohort, method)
    features = with_origins(extract(cohort, method, workdir), cohort)
    if workdir.writes_outputs:
        if not workdir.finished(run):
            remove_subjects(cohort, workdir)
        workdir.publish(run, [("features.npz", exported(features))])
        if not reads_signals(method):  # whose mean over windows would mean nothing
            write_subjects(features, cohort, method, workdir)
    return Export(features, cohort, method)


def with_origins(features: Features, cohort: Cohort, trained: Collection[str] = ()) -> Features:
    """With what the audit needs of their signals. The labels of `trained` went into them."""

    def known(recording: Recording) -> Recording:
        leak = {"trained": True} if recording.subject in trained else {}
        found = {**of_the_signal(cohort, recording), **leak}
        return dataclasses.replace(recording, of_the_signal=found)

    recordings, covariates = tuple(map(known, features.recordings)), tuple(cohort.covariates.levels)
    return dataclasses.replace(features, recordings=recordings, covariates=covariates)
