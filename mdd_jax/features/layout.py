"""Features by their place on the scalp."""

import collections
from collections.abc import Sequence

from ..data.names.channels import key
from ..data.names.features import parse_feature
from ..data.signals.cap_positions import own_names


def on_the_scalp(names: Sequence[str], cap: str | None = None) -> dict[str, dict[str, int]]:
    """For each measure that is taken at single electrodes, each one's place among `names`."""
    found: dict[str, dict[str, int]] = collections.defaultdict(dict)
    for at, name in enumerate(parse_feature(name, own_names(cap)) for name in names):
        if len(set(map(key, name.electrodes))) == 1:
            found[name.title][name.electrodes[0]] = at
    return {measure: places for measure, places in found.items() if len(places) > 2}
