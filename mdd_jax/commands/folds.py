"""The folds of an evaluation, before any run, so that a model can be trained on them elsewhere."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..planning.keys import run_config
from ..planning.plan import Plan
from ..planning.resolving import resolve, resolve_without_method
from ..runtime.files import as_csv, fingerprint
from ..runtime.runs import Run
from .job import Job

FORMAT_VERSION = 1
_ROLES = ("train", "validation", "test")


class Folds(NamedTuple):
    plan: Plan
    people: list[dict[str, list[str]]]  # of each fold, by role


def folds(job: Job) -> Folds:
    """They are written as folds.csv, with a row for each person of each fold."""
    options, workdir = job.options, job.workdir
    if options.experiment is None:
        plan = resolve_without_method(options, workdir)
    else:
        plan = resolve(options.data, options.experiment, options, workdir)
    if plan.protocol.leaks_subjects:
        raise InputError(f"{plan.protocol.describe()} splits no people. Use --protocol=subject.")
    cohort, (subjects, y) = plan.cohort, plan.cohort.case_arrays()
    people, rows = [], list[dict[str, Any]]()
    for number, fold in enumerate(plan.protocol.split(cohort, subjects, y, plan.seed)):
        cases: dict[str, np.ndarray] = {role: getattr(fold, role) for role in _ROLES}
        people.append({r: list(dict.fromkeys(subjects[at].tolist())) for r, at in cases.items()})
        rows += [
            {"subject": str(subjects[case]), "label": cohort.outcome.name_of(y[case])}
            | {"repeat": fold.repeat, "fold": number, "role": role}
            | {"format_version": FORMAT_VERSION}
            for role in _ROLES
            for case in cases[role]
        ]
    config = {"protocol": plan.protocol.describe(), "seed": plan.seed}
    run = Run(fingerprint(rows), ("folds.csv",), run_config("a list of folds", cohort, **config))
    job.begin(run, cohort)
    if workdir.writes_outputs:
        workdir.publish(run, [("folds.csv", as_csv(rows))])
    return Folds(plan, people)
