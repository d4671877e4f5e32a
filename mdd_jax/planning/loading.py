"""The recordings that some methods need, checked against each of them."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..data.checks.known_files import KnownFiles
from ..data.checks.requirements import unmet
from ..data.cohort import Cohort
from ..data.cohort_loader import Data, read_cohort
from ..data.kept_signals import KeptSignals
from ..data.names.channels import TEN_TWENTY, key
from ..data.validation import Requirements, UnusableData
from ..extraction.cleaning import interpolates
from ..extraction.features import feature_function
from ..methods.base import Method
from ..methods.identity import our_code
from ..methods.suitability import feature_axes, requirement_of
from ..methods.traits import Trait, declares
from ..runtime.cores import allowed, meanwhile
from ..runtime.files import fingerprint
from ..runtime.folder import Folder
from ..runtime.versions import library_versions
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
        "shard": workdir.shard,
        **reading,
    }
    if methods and all(interpolates(method.cleaning or ()) for method in methods):
        arguments["interpolate"] = True  # or a flat channel would stop the run before that step
    fields = [field.name for field in dataclasses.fields(Requirements) if field.name in arguments]
    requirements = Requirements(**{name: arguments[name] for name in fields})
    try:
        with _precompiling_features(methods, workdir):
            return read_cohort(data, arguments, requirements)
    except UnusableData as error:
        if not (error.rest and (further := further_problems(error.rest))):
            raise
        raise UnusableData.of([*error.problems, *further], error.remedy, None) from None


def _known_files(workdir: Workdir) -> KnownFiles | None:
    """A bucket answers no faster than a short recording is read."""
    if not isinstance(workdir.cache_folder, Folder):
        return None
    code = fingerprint(our_code("features"), library_versions())
    # Hidden, since a refused run leaves it where a listing of the data might find it.
    return KnownFiles(workdir.cache_folder / ".checked", code, reuses=not workdir.fresh)


def _usable(cohort: Cohort, methods: Sequence[Method]) -> Cohort:
    """As if it had been loaded for them. With nothing left, the job will give the causes."""
    needs = [requirement_of(method) for method in methods]
    causes = {r.file: cause for r in cohort if (cause := unmet(needs, cohort.surveys[r.file]))}
    return cohort.without(causes) if len(causes) < len(cohort) else cohort


def _precompiling_features(
    methods: Sequence[Method], workdir: Workdir
) -> contextlib.AbstractContextManager[None]:
    """The first method's, unless they may be cached, or no core is free for it."""
    may_be_cached = not workdir.reuses_nothing and workdir.cache_folder.list("*.npz")
    if may_be_cached or allowed() == 1 or workdir.shard.connected:
        return contextlib.nullcontext()
    if not (methods and declares(methods[0], Trait.PURE)):
        return contextlib.nullcontext()
    method = methods[0]._simplified_for([])._for_a_recording(None)  # as most recordings need it
    noise = 10 * np.random.default_rng(0).normal(size=(1, len(method.channels), method.samples))
    return meanwhile(lambda: feature_function(method)(noise.astype(np.float32)))
