"""The candidates of --tune."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ...errors import InputError
from ...methods.base import Method
from ...methods.estimator import EstimatorMethod
from ...methods.setting_types import takes_commas
from ...runtime.files import as_json

INNER_FOLDS = 3


@dataclasses.dataclass(frozen=True)
class Candidate:
    method: Method
    chosen: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # as JSON holds it


def candidates(
    tune: Mapping[str, Any], kinds: Mapping[str, Any], create: Callable[..., Method]
) -> tuple[Candidate, ...]:
    """Every combination of the values."""
    if not isinstance(tune, Mapping):
        raise InputError('tune must map names to values, as in {"learning_rate": [1e-3, 1e-4]}.')
    if "condition" in tune:
        raise InputError("condition chooses the recordings, so it cannot be tuned. Run each.")
    grid = {name: _values(name, given, kinds.get(name)) for name, given in tune.items()}
    found: list[Candidate] = []
    for values in itertools.product(*grid.values()):
        method = create(**dict(zip(grid, values, strict=True)))
        own = method.described()["parameters"] if isinstance(method, EstimatorMethod) else {}
        chosen = as_json({name: (own | method.settings())[name] for name in grid})
        found += [Candidate(method, chosen)] * all(chosen != other.chosen for other in found)
    return tuple(found)


def _values(name: str, given: Any, kind: Any) -> Sequence[Any]:
    if isinstance(given, str):
        if takes_commas(kind) and ";" not in given:
            raise InputError(
                f"A value of {name} may hold commas, so separate them by semicolons, in quotes: "
                f"--tune='{name}=A;B'."
            )
        given = [value.strip() for value in given.split(";" if ";" in given else ",")]
    values = list(given) if isinstance(given, Iterable) else []
    if not values or any(isinstance(value, str) and not value for value in values):
        raise InputError(f"--tune={name} needs a list of values, as in --tune={name}=A,B.")
    return values
