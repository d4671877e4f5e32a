"""What the user asked for, as the command line and Python both state it."""

import dataclasses
import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.fixed_splits import FOUNDATION, ROLES
from ..evaluation.protocols import Protocol
from ..options.types import Count, Positive, as_texts, setting, takes_commas
from ..runtime.locations import open_path

INNER_FOLDS = 3
MOST_CANDIDATES, MOST_REPEATS, MOST_SHUFFLES = 1000, 1000, 10_000
MOST_PERMUTATIONS = 10**6  # of a contrast, which fits no model again
Split = str | os.PathLike[str] | Mapping[str, Iterable[Any]]


@dataclasses.dataclass(frozen=True)
class RunOptions:
    """Each is the flag of its name. None leaves it to the method and the budget."""

    budget: str = "quick"
    protocol: str | Protocol = "subject"
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    folds: int | None = None
    repeats: int | None = None
    lists: dict[str, list[str]] | None = None  # of --split
    first_folds: int | None = None
    tune: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    tune_folds: int = INNER_FOLDS
    held_out_folds: int | None = None
    permutations: int = 0
    explain: bool = False
    learning_curve: Any = ()
    interval_widths: Any = ()
    start_from: Any = None  # a model, or its folder
    seed: int = 0
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # for `load_cohort`
    all_channels: tuple[str, ...] = ()  # what `channels=all` stands for, once that is known

    def __post_init__(self) -> None:
        if (self.folds is not None and self.folds < 2) or (
            self.repeats is not None and self.repeats < 1
        ):
            raise InputError("--folds must be at least 2, and --repeats at least 1.")
        if self.first_folds is not None and self.first_folds < 1:
            raise InputError("--first_folds must be at least 1.")
        if self.tune_folds < 2:
            raise InputError("--tune_folds must be at least 2.")
        if self.held_out_folds is not None and (
            self.held_out_folds < 0 or self.held_out_folds == 1
        ):
            raise InputError("--held_out_folds must be 0, or at least 2.")
        if self.permutations < 0:
            raise InputError("--permutations must not be negative.")
        check_count(self.repeats or 1, MOST_REPEATS, "--repeats")
        check_count(self.permutations, MOST_PERMUTATIONS, "--permutations")
        if not 0 <= self.seed < 2**32:
            raise InputError(f"seed must be from 0 to 2**32 - 1, not {self.seed}.")
        if not isinstance(self.tune, Mapping):
            raise InputError(
                'tune must map names to values, as in {"learning_rate": [1e-3, 1e-4]}.'
            )
        for name, kind in (("learning_curve", Count), ("interval_widths", Positive)):
            given = as_texts(getattr(self, name), name)
            numbers = {setting(name, value, kind) for value in given}
            object.__setattr__(self, name, tuple(sorted(numbers, reverse=kind is Positive)))
        if self.interval_widths and not self.learning_curve:
            raise InputError("--interval_widths needs --learning_curve.")
        # Values are read once before the cohort and once after, which would empty a generator.
        tune = {n: list(v) if isinstance(v, Iterator) else v for n, v in self.tune.items()}
        object.__setattr__(self, "tune", tune)

    def with_settings(self, **settings: Any) -> "RunOptions":
        return dataclasses.replace(self, settings={**self.settings, **settings})

    def flags(self) -> dict[str, Any]:
        """Those that differ from their defaults, except --split, whose file is no longer known."""
        usual, names = RunOptions(), [field.name for field in dataclasses.fields(self)]
        others = ("settings", "lists", "tune", "reading", "all_channels")
        plain = [name for name in names if name not in others]
        changed = {n: getattr(self, n) for n in plain if getattr(self, n) != getattr(usual, n)}
        return changed | {"set": self.settings, "tune": self.tune}

    def grid(self, kinds: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Every combination of the values to tune, for settings of those types."""
        if twice := sorted(self.tune.keys() & self.settings.keys()):
            raise InputError(f"{twice[0]} is both set and tuned. Keep one.")
        for name in {"condition", "cleaning"} & self.tune.keys():
            raise InputError(f"{name} chooses the recordings, so it cannot be tuned. Run each.")
        values = [_values(name, given, kinds.get(name)) for name, given in self.tune.items()]
        check_count(math.prod(map(len, values)), MOST_CANDIDATES, "candidates of --tune")
        for combination in itertools.product(*values):
            yield dict(zip(self.tune, combination, strict=True))

    def config(self, cohort: Cohort) -> dict[str, Any]:
        """As the results of a comparison or a table record them."""
        names = ("budget", "protocol", "settings", "folds", "repeats", "lists", "first_folds")
        config = {name: getattr(self, name) for name in (*names, "tune", "tune_folds", "seed")}
        return config | {"mains": cohort.mains}


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{count:,} {what} are past the limit of {most:,}. Ask for fewer.")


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


def read_split(source: Split) -> dict[str, list[str]]:
    if isinstance(source, Mapping):
        lists: Any = {role: _names(subjects) for role, subjects in source.items()}
        given = "split"
    elif not isinstance(source, str | os.PathLike):
        lists, given = None, "split"
    elif source == "foundation":
        return FOUNDATION
    else:
        path, given = open_path(source, "--split"), f"--split={source}"
        try:
            lists = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{given} is unreadable ({error}). Give a JSON file.") from None
    if not (
        isinstance(lists, dict)
        and "test" in lists
        and set(lists) <= set(ROLES)
        and all(isinstance(v, list) and all(isinstance(s, str) for s in v) for v in lists.values())
    ):
        raise InputError(
            f'{given} must look like {{"test": ["id", ...]}}, with optional "validation" and '
            '"train" lists.'
        )
    named = [subject for subjects in lists.values() for subject in set(subjects)]
    if twice := sorted({subject for subject in named if named.count(subject) > 1}):
        raise InputError(f"{given} names {', '.join(twice)} in two lists. Keep one.")
    return lists


def _names(subjects: Any) -> list[str] | None:
    """Of a list, an array or a DataFrame's column. A set has no order that a key could keep."""
    if isinstance(subjects, str) or not isinstance(subjects, Iterable):
        return None
    return sorted(map(str, subjects)) if isinstance(subjects, set) else list(map(str, subjects))
