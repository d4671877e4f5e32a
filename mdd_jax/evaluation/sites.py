"""Each site's own scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..outcomes.base import Outcome, Scored


def by_site(outcome: Outcome, cases: Scored, sites: Sequence[str]) -> dict[str, Any]:
    """`sites` has each case's, or "" where it is unknown."""
    names = sorted(set(sites) - {""})
    if len(names) < 2:
        return {}
    return {name: outcome.rates(cases.where(np.equal(sites, name))) for name in names}
