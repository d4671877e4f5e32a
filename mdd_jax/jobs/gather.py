"""Loading the recordings that some methods need, checked against each of them."""

from collections.abc import Sequence
from typing import Any

from ..data import loading
from ..data.channels import TEN_TWENTY
from ..data.cohort import Cohort
from ..methods.base import Method
from ..methods.suitability import feature_axes, unfit


def cohort_for(methods: Sequence[Method], data: loading.Data, **choices: Any) -> Cohort:
    """`choices` are further arguments of `loading.load`, and prevail."""
    for method in methods:
        feature_axes(method)
    conditions = {method.condition for method in methods}
    wanted = [name for method in methods for name in method.channels] or TEN_TWENTY
    needs: dict[str, Any] = {
        "condition": conditions.pop() if len(conditions) == 1 else "both",
        "channels": [n for n in dict.fromkeys([*TEN_TWENTY, *wanted]) if n in wanted],
        "unfit": lambda survey: next(filter(None, (unfit(m, survey) for m in methods)), None),
    }
    return loading.load(data, **needs | choices)
