"""The protocol that the options ask for."""

import dataclasses
import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..data.cohort import Cohort
from ..errors import InputError, is_the_machines
from ..evaluation.fixed_splits import FOUNDATION, ROLES
from ..evaluation.protocols import Protocol
from ..methods.base import Method
from ..methods.network_method import NetworkMethod
from ..options.running import RunOptions
from ..papers.registry import paper_of
from ..runtime.locations import open_path

_MOST_SHUFFLES = 10_000
Split = str | os.PathLike[str] | Mapping[str, Iterable[Any]]


def protocol_for(
    method: Method, options: RunOptions, published: Protocol | None = None
) -> Protocol:
    """With whatever is not given taken from the budget. `published` is a table's row's."""
    if options.permutations > _MOST_SHUFFLES:
        raise InputError(
            f"{options.permutations:,} --permutations are past the limit of {_MOST_SHUFFLES:,}. "
            "Ask for fewer."
        )
    name, budget = options.protocol, options.budget
    if name == "paper" and published:
        base = published
    elif name == "paper":
        if not (paper := paper_of(type(method))):
            raise InputError(f"{method.name} has no paper, so no --protocol=paper. Use subject.")
        base = paper.protocol
    else:
        usual = 5 if budget != "paper" and isinstance(method, NetworkMethod) else 10
        base = Protocol(
            name,
            folds=usual if name in ("subject", "window") else None,
            test_share={"holdout": 0.5, "window_holdout": 0.2}.get(name),
            lists=read_split(options.split) if name == "fixed" else None,
            same_counts=name in ("subject", "loso"),
        )
    return dataclasses.replace(
        base,
        folds=base.folds and (options.folds or (2 if budget == "smoke" else base.folds)),
        repeats=options.repeats or (base.repeats if budget == "paper" else 1),
        first=options.first_folds or base.first,
        split_seed=options.split_seed,
    )


def curve_sizes(
    sizes: tuple[int, ...], cohort: Cohort, protocol: Protocol, seed: int
) -> tuple[int, ...]:
    if not sizes:
        return ()
    if protocol.leaks_subjects:
        raise InputError("--learning_curve counts training people. Use --protocol=subject.")
    subjects, y = cohort.case_arrays()
    most = min(len(set(subjects[fold.train])) for fold in protocol.split(cohort, subjects, y, seed))
    fewest = 2 * max(len(cohort.outcome.classes), 2)
    if sizes[0] < fewest or sizes[-1] > most:
        raise InputError(
            f"--learning_curve must lie between {fewest} and {most}, the training people of the "
            "smallest fold."
        )
    return sizes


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
            if is_the_machines(error):
                raise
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
