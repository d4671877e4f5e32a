"""The methods that a run fits. Their settings are chosen here and nowhere else.

From the weakest: the class's default, the budget, the model of --start_from, the mains that the
recordings have, an instance's settings, the user's, and a tuned value.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..data.cohort import Cohort
from ..data.names.channels import means_all
from ..errors import InputError
from ..extraction.adjusting import adjustment_notes, check_adjustable
from ..extraction.features import check_tables
from ..methods.base import Method, for_outcome
from ..methods.estimator import EstimatorMethod
from ..methods.from_tables import for_tables, table_notes
from ..methods.network_method import NetworkMethod
from ..methods.suitability import feature_axes
from ..options.running import RunOptions
from ..options.types import is_tuple
from ..papers.lookup import MethodLike, choose
from ..runtime.files import as_json
from ..runtime.progress import log
from .plan import Candidate
from .pretrained import Pretrained

_MOST_CANDIDATES = 1000
_QUICK_FOLDS = 10  # the quick budget's steps are set for this many folds, and spread over more


def methods_for(
    method: MethodLike, options: RunOptions, start: Pretrained | None = None
) -> list[Method]:
    """As far as they are known before the data, which is enough to say what to read."""
    return [candidate.method for candidate in candidates_for(method, options, start)]


def candidates_for(
    method: MethodLike,
    options: RunOptions,
    start: Pretrained | None = None,
    mains: Sequence[float] = (),
    folds: int = 1,
) -> list[Candidate]:
    given = choose(method)
    defaults = start.defaults(given.cls) if start else {}
    if mains and given.cls.mains == 50:
        defaults["mains"] = mains
    steps = given.cls.budgets.get("quick", {}).get("steps_per_epoch")
    if steps and options.budget == "quick" and issubclass(given.cls, NetworkMethod):
        defaults["steps_per_epoch"] = max(1, steps * _QUICK_FOLDS // max(folds, _QUICK_FOLDS))
    settings = {**defaults, **given.settings, **options.settings}
    channels = settings.get("channels", given.cls.channels)
    candidates: list[Candidate] = []
    for tuned in _grid(options, given.cls.setting_types()):
        every = options.all_channels if means_all(tuned.get("channels", channels)) else ()
        made = given.create(
            options.budget, **settings | tuned | ({"channels": every} if every else {})
        )
        values = made.described()["parameters"] if isinstance(made, EstimatorMethod) else {}
        chosen = as_json({name: (values | made.settings())[name] for name in tuned})
        if all(chosen != other.chosen for other in candidates):
            candidates.append(Candidate(made, chosen))
    return candidates


def candidates_on(
    cohort: Cohort,
    method: MethodLike,
    options: RunOptions,
    start: Pretrained | None,
    folds: int = 1,
) -> tuple[Candidate, ...]:
    """For its outcome. Whatever would fail without reading a feature fails here."""
    candidates = []
    for candidate in candidates_for(method, options, start, cohort.mains, folds):
        ready = for_tables(for_outcome(candidate.method, cohort.outcome), cohort)
        if start and (moved := start.electrodes_in_place(ready)):
            ready = dataclasses.replace(ready, **moved)
        feature_axes(ready)
        check_tables(cohort, ready)
        check_adjustable(ready, cohort)
        if start:
            start.weights(ready)
        candidates.append(Candidate(ready, candidate.chosen))
    first = candidates[0].method
    notes = [*table_notes(first, cohort), *adjustment_notes(first, cohort)]
    for note in [*(start.notes(cohort, first) if start else ()), *notes]:
        log.warning("%s.", note)
    return tuple(candidates)


def check_cleaned_alike(candidates: Sequence[Method]) -> None:
    if candidates[0].cleaning and len({method.channels for method in candidates}) > 1:
        raise InputError("--cleaning acts on the channels, so they cannot be tuned. Run each.")


def _grid(options: RunOptions, types: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination of the values to tune, for settings of those types."""
    if twice := sorted(options.tune.keys() & options.settings.keys()):
        raise InputError(f"{twice[0]} is both set and tuned. Keep one.")
    for name in {"condition", "cleaning"} & options.tune.keys():
        raise InputError(f"{name} chooses the recordings, so it cannot be tuned. Run each.")
    values = [_values(name, given, types.get(name)) for name, given in options.tune.items()]
    if (count := math.prod(map(len, values))) > _MOST_CANDIDATES:
        raise InputError(
            f"{count:,} candidates of --tune are past the limit of {_MOST_CANDIDATES:,}. Ask for "
            "fewer."
        )
    for combination in itertools.product(*values):
        yield dict(zip(options.tune, combination, strict=True))


def _values(name: str, given: Any, kind: Any) -> Sequence[Any]:
    if isinstance(given, str):
        if is_tuple(kind) and ";" not in given:
            raise InputError(
                f"A value of {name} may hold commas, so separate them by semicolons, in quotes: "
                f"--tune='{name}=A;B'."
            )
        given = [value.strip() for value in given.split(";" if ";" in given else ",")]
    values = list(given) if isinstance(given, Iterable) else []
    if not values or any(isinstance(value, str) and not value for value in values):
        raise InputError(f"--tune={name} needs a list of values, as in --tune={name}=A,B.")
    return values
