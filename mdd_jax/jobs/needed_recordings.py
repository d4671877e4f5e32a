"""Loading the recordings that some methods need, checked against each of them."""

from collections.abc import Sequence
from typing import Any

from ..data.cohort import Cohort
from ..data.cohort_loader import Data, load_cohort
from ..data.names.channels import TEN_TWENTY
from ..data.screening import Demands
from ..methods.base import Method
from ..methods.suitability import feature_axes, unfit


def cohort_for(methods: Sequence[Method], data: Data, **choices: Any) -> Cohort:
    """`choices` are arguments of `load_cohort` or fields of `Demands`, and prevail."""
    for method in methods:
        feature_axes(method)
    conditions = {method.condition for method in methods}
    wanted = [name for method in methods for name in method.channels] or TEN_TWENTY
    needs: dict[str, Any] = {
        "condition": conditions.pop() if len(conditions) == 1 else "both",
        "channels": [n for n in dict.fromkeys([*TEN_TWENTY, *wanted]) if n in wanted],
        "unfit": lambda survey: next(filter(None, (unfit(m, survey) for m in methods)), None),
    }
    needs |= choices
    demands = {name: needs.pop(name) for name in Demands.__annotations__ if name in needs}
    skipping = demands.get("skip_unusable", False)
    return load_cohort(data, skip_unusable=skipping, _demands=Demands(**demands), **needs)
