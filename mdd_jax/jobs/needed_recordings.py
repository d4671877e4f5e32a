"""Loading the recordings that some methods need, checked against each of them."""

import functools
from collections.abc import Sequence
from typing import Any

from ..data.cohort import Cohort
from ..data.cohort_loader import Data, load_cohort
from ..data.kept_signals import KeptSignals
from ..data.names.channels import TEN_TWENTY
from ..data.screening import Demands
from ..methods.base import Method
from ..methods.suitability import feature_axes, unfit
from ..runtime.options import Options
from .rehearsal import rehearse_features


def cohort_for(methods: Sequence[Method], data: Data, options: Options, **choices: Any) -> Cohort:
    """`choices` are arguments of `load_cohort` or fields of `Demands`, and prevail."""
    for method in methods:
        feature_axes(method)
    conditions = {method.condition for method in methods}
    wanted = [name for method in methods for name in method.channels] or TEN_TWENTY
    cached = not options.reuse.fresh and any(options.feature_cache.glob("*.npz"))
    first = functools.partial(rehearse_features, methods[0]) if methods and not cached else None
    needs: dict[str, Any] = {
        "condition": conditions.pop() if len(conditions) == 1 else "both",
        "channels": [n for n in dict.fromkeys([*TEN_TWENTY, *wanted]) if n in wanted],
        "unfit": lambda survey: next(filter(None, (unfit(m, survey) for m in methods)), None),
        "kept": KeptSignals(first) if methods else None,
        "team": options.team,
    }
    needs |= choices
    demands = {name: needs.pop(name) for name in Demands.__annotations__ if name in needs}
    skipping = demands.get("skip_unusable", False)
    return load_cohort(data, skip_unusable=skipping, _demands=Demands(**demands), **needs)
