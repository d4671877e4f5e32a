"""What a fit is given: the values of its features, as a `Task`."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from tempfile import gettempdir

import numpy as np

from ..evaluation.adjustment import Adjustment
from ..evaluation.refill import Refill, needs_refill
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
    """Of all the rows of some fits. They are the same for each, unless it refills or adjusts."""

    def __init__(self, fit: Fit, workdir: Workdir, refills_once: bool = False) -> None:
        """`refills_once`, from everyone, is for shuffles that are solved together."""
        self._workdir, self._common = workdir, CommonWork()
        own, cohort, method = workdir.within(fit.plan.subdirectory), fit.plan.cohort, fit.method
        features = with_values(fit.features, cohort, method, own, mapped=True)
        self.refills = needs_refill(method, cohort)
        if self.refills and refills_once:
            refill = Refill.fit(method, cohort, features, range(len(features.recordings)))
            features, self.refills = refill.applied(method, cohort, features), False
        self._plain = self._features = features
        if method.adjust and not self.refills:
            self._features = linearised(method, features)
        self.x = _examples(fit, self._features)

    def refill(self, fit: Fit) -> Refill | None:
        """From its training people. A saved model has one for whatever new recordings lose."""
        method, cohort = fit.method, fit.plan.cohort
        if not method._covariance_samples() or cohort.tables:
            return None
        trained = np.unique(fit.features.recording[fit.rows.window[fit.fold.train]])
        return Refill.fit(method, cohort, self._plain, trained.tolist())

    def prepared(self, fit: Fit) -> tuple[Features, Adjustment | None]:
        """The features that it gets, and the adjustment that its training people give."""
        method, cohort, adjustment = fit.method, fit.plan.cohort, None
        features = dataclasses.replace(fit.features, values=self._features.values)
        windows = np.unique(fit.rows.window[fit.fold.train])
        if self.refills and (refill := self.refill(fit)):
            features = refill.applied(method, cohort, features)
            features = linearised(method, features) if method.adjust else features
        if method.adjust:
            adjustment = fitted_on(method, features, windows, cohort)
            features = adjusted(adjustment, features)
        return features, adjustment

    def task(self, fit: Fit, advance: Callable[[float], None] = lambda share: None) -> Task:
        x, common = self.x, self._common
        if self.refills or fit.method.adjust:
            x, common = _examples(fit, self.prepared(fit)[0]), CommonWork()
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
