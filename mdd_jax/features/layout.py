"""Features by name, as a table's columns have them, and by their place on the scalp."""

import collections
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..data.names.channels import key
from ..data.names.features import parse_feature
from ..data.names.text import normalise
from ..data.signals.cap_positions import own_names
from ..data.sources.feature_columns import OF_THE_PERSON


def feature_names(axes: Mapping[str, Sequence[Any]]) -> list[str]:
    """In the order of the flattened values. R and SPSS take each as a variable's name."""
    parts = [[_entry(axis, entry) for entry in entries] for axis, entries in axes.items()]
    names, taken = [], {*OF_THE_PERSON, "windows"}
    for entries in itertools.product(*parts):
        name = re.sub(r"[^\w.]+", "_", "_".join(entries)).strip("_.") or "feature"
        name = name if name[0].isalpha() else f"{next(iter(axes))}_{name}"
        while normalise(name) in taken:  # as a table's reader compares them
            name += "_x"
        taken.add(normalise(name))
        names.append(name)
    return names


def _entry(axis: str, entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    return f"{axis}_{entry:g}" if isinstance(entry, float) else f"{axis}_{entry}"


def on_the_scalp(names: Sequence[str], cap: str | None = None) -> dict[str, dict[str, int]]:
    """For each measure that is taken at single electrodes, each one's place among `names`."""
    found: dict[str, dict[str, int]] = collections.defaultdict(dict)
    for at, name in enumerate(parse_feature(name, own_names(cap)) for name in names):
        if len(set(map(key, name.electrodes))) == 1:
            found[name.title][name.electrodes[0]] = at
    return {measure: places for measure, places in found.items() if len(places) > 2}
