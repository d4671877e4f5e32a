"""The recordings that some methods need, checked against each of them."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from ..data.checks.known_files import KnownFiles
from ..data.checks.needs import unmet
from ..data.cohort import Cohort
from ..data.cohort_loader import Data, load_cohort
from ..data.kept_signals import KeptSignals
from ..data.names.channels import TEN_TWENTY, key
from ..data.screening import Demands, UnusableData
from ..methods.base import Method, cleaning_of
from ..methods.suitability import feature_axes, need_of
from ..runtime.folder import Folder
from ..runtime.store import Store
from .cleaning import interpolates
from .precompile import precompiling_features

Source: TypeAlias = Cohort | Data


def cohort_for(
    methods: Sequence[Method],
    data: Source,
    store: Store,
    reading: Mapping[str, Any],
    further_problems: Callable[[Cohort], list[str]] = lambda cohort: [],
) -> Cohort:
    """`reading` has arguments of `load_cohort` and fields of `Demands`, and prevails.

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
        "needs": [need_of(method) for method in methods],
        "kept": KeptSignals() if methods else None,
        "known": _known_files(store),
        "team": store.team,
        **reading,
    }
    if methods and all(interpolates(cleaning_of(method)) for method in methods):
        arguments["interpolate"] = True  # or a flat channel would stop the run before that step
    fields = [field.name for field in dataclasses.fields(Demands) if field.name in arguments]
    demands = Demands(**{name: arguments.pop(name) for name in fields})
    try:
        with precompiling_features(methods, store):
            return load_cohort(
                data, skip_unusable=demands.skip_unusable, _demands=demands, **arguments
            )
    except UnusableData as error:
        if not (error.rest and (further := further_problems(error.rest))):
            raise
        raise UnusableData.of([*error.problems, *further], error.remedy, None) from None


def _known_files(store: Store) -> KnownFiles | None:
    """A bucket answers no faster than a short recording is read."""
    if not isinstance(store.cache, Folder):
        return None
    # Hidden, since a refused run leaves it where a listing of the data might find it.
    return KnownFiles(store.cache / ".checked", store.code, reuses=not store.fresh)


def _usable(cohort: Cohort, methods: Sequence[Method]) -> Cohort:
    """As if it had been loaded for them. With nothing left, the job will give the causes."""
    needs = [need_of(method) for method in methods]
    causes = {r.file: cause for r in cohort if (cause := unmet(needs, cohort.surveys[r.file]))}
    return cohort.without(causes) if len(causes) < len(cohort) else cohort
