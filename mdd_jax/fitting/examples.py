"""What a fit is given: the values of its features, as a `Task`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from tempfile import gettempdir

import numpy as np

from ..evaluation.adjustment import Adjustment
from ..evaluation.rows import examples_of
from ..extraction.adjusting import adjusted, fitted_on, linearised
from ..extraction.features import with_values
from ..features.feature_set import Features
from ..methods.base import training_rows
from ..runtime.folder import Folder
from ..runtime.workdir import Workdir
from ..training.common_work import CommonWork
from ..training.task import Task
from .fits import Fit


class Examples:
    """Of all the rows of some fits. They are the same for each, unless the method adjusts."""

    def __init__(self, fit: Fit, workdir: Workdir) -> None:
        self._workdir, self._common = workdir, CommonWork()
        own = workdir.within(fit.plan.subdirectory)
        self._features = with_values(fit.features, fit.plan.cohort, fit.method, own, mapped=True)
        if fit.method.adjust:
            self._features = linearised(fit.method, self._features)
        self.x = _examples(fit, self._features)

    def adjustment(self, fit: Fit) -> Adjustment | None:
        """Fitted on its training people, with its own labels."""
        if not fit.method.adjust:
            return None
        features = dataclasses.replace(fit.features, values=self._features.values)
        windows = np.unique(fit.rows.window[fit.fold.train])
        return fitted_on(fit.method, features, windows, fit.plan.cohort)

    def task(self, fit: Fit, advance: Callable[[float], None] = lambda share: None) -> Task:
        x, common = self.x, self._common
        if adjustment := self.adjustment(fit):
            x, common = _examples(fit, adjusted(adjustment, self._features)), CommonWork()
        plan, rows, people = fit.plan, fit.rows, fit.rows.people
        leaks = plan.protocol.leaks_subjects and not fit.is_inner
        workdir = self._workdir.within(plan.subdirectory)
        # The trainer takes only its name, and keeps it in `folder`. A user's `fit` may open it.
        is_on_disk = isinstance(workdir.folder, Folder)
        disk = Path(str(workdir.folder)) if is_on_disk else Path(gettempdir(), workdir.job)
        return Task(
            x,
            rows.y,
            np.arange(len(rows.y)) if leaks else people,  # then its own inner splits may leak too
            training_rows(fit.method, fit.fold.train, rows.y, fit.seed),
            fit.fold.validation,
            fit.seed,
            disk / f"{fit.name}.checkpoint",
            workdir.checkpoint_seconds,
            advance,
            outcome=rows.outcome,
            balanced=fit.method.class_weight == "balanced",
            all_covariates=rows.covariates,
            covariate_names=rows.covariate_names,
            all_people=people,
            all_sites=rows.site,
            folder=workdir.folder / fit.folder,
            start=plan.start.weights(fit.method) if plan.start else {},
            varied=plan.varied_numbers(fit.candidate) if len(fit.fold.test) else (),
            common=common,
        )


def _examples(fit: Fit, features: Features) -> np.ndarray:
    return examples_of(fit.method, features.values, len(fit.rows.y) // len(features))
