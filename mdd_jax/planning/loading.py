"""The recordings that some methods need, checked against each of them."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..data.checks.known_files import KnownFiles
from ..data.checks.requirements import unmet
from ..data.cohort import Cohort
from ..data.cohort_loader import Data, load_cohort
from ..data.kept_signals import KeptSignals
from ..data.names.channels import TEN_TWENTY, key
from ..data.validation import Requirements, UnusableData
from ..extraction.cleaning import interpolates
from ..extraction.features import feature_function
from ..methods.base import Method, as_needed, cleaning_of
from ..methods.suitability import feature_axes, requirement_of
from ..methods.traits import Trait, declares
from ..runtime.cores import allowed, meanwhile
from ..runtime.folder import Folder
from ..runtime.workdir import Workdir

Source: TypeAlias = Cohort | Data


def cohort_for(
    methods: Sequence[Method],
    data: Source,
    workdir: Workdir,
    reading: Mapping[str, Any],
    further_problems: Callable[[Cohort], list[str]] = lambda cohort: [],
) -> Cohort:
    """`reading` has arguments of `load_cohort` and fields of `Requirements`, and prevails.

    If any file is unusable, the job's `further_problems` are listed too, to be mended at once.
    """
    for method in methods:
        feature_axes(method)
    if isinstance(data, Cohort):
        return _usable(data, methods) if data.skips_unusable else data
    conditions = {method.condition for method in methods}
    named = [name for method in methods for name in method.channels] or TEN_TWENTY
    wanted = {key(name): name for name in reversed(named)}.values()
    arguments: dict[str, Any] = {
        "condition": conditions.pop() if len(conditions) == 1 else "both",
        "channels": [name for name in dict.fromkeys([*TEN_TWENTY, *named]) if name in wanted],
        "needs": [requirement_of(method) for method in methods],
        "kept": KeptSignals() if methods else None,
        "known": _known_files(workdir),
        "team": workdir.shard,
        **reading,
    }
    if methods and all(interpolates(cleaning_of(method)) for method in methods):
        arguments["interpolate"] = True  # or a flat channel would stop the run before that step
    fields = [field.name for field in dataclasses.fields(Requirements) if field.name in arguments]
    requirements = Requirements(**{name: arguments.pop(name) for name in fields})
    try:
        with _precompiling_features(methods, workdir):
            return load_cohort(
                data, skip_unusable=requirements.skip_unusable, _demands=requirements, **arguments
            )
    except UnusableData as error:
        if not (error.rest and (further := further_problems(error.rest))):
            raise
        raise UnusableData.of([*error.problems, *further], error.remedy, None) from None


def _known_files(workdir: Workdir) -> KnownFiles | None:
    """A bucket answers no faster than a short recording is read."""
    if not isinstance(workdir.cache, Folder):
        return None
    # Hidden, since a refused run leaves it where a listing of the data might find it.
    return KnownFiles(workdir.cache / ".checked", workdir.code, reuses=not workdir.fresh)


def _usable(cohort: Cohort, methods: Sequence[Method]) -> Cohort:
    """As if it had been loaded for them. With nothing left, the job will give the causes."""
    needs = [requirement_of(method) for method in methods]
    causes = {r.file: cause for r in cohort if (cause := unmet(needs, cohort.infos[r.file]))}
    return cohort.without(causes) if len(causes) < len(cohort) else cohort


def _precompiling_features(
    methods: Sequence[Method], workdir: Workdir
) -> contextlib.AbstractContextManager[None]:
    """The first method's, unless they may be cached, or no core is free for it."""
    may_be_cached = not workdir.reuses_nothing and workdir.cache.list("*.npz")
    if may_be_cached or allowed() == 1 or workdir.shard.connected:
        return contextlib.nullcontext()
    if not (methods and declares(methods[0], Trait.PURE)):
        return contextlib.nullcontext()
    method = as_needed(methods[0], [])  # as most recordings need it
    noise = 10 * np.random.default_rng(0).normal(size=(1, len(method.channels), method.samples))
    return meanwhile(lambda: feature_function(method)(noise.astype(np.float32)))
