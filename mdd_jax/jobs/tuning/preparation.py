"""Candidates made ready for a cohort, and what identifies their fits."""

from collections.abc import Sequence
from typing import Any

from ...data.cohort import Cohort
from ...methods.base import Method, for_outcome
from ...methods.suitability import feature_axes
from ...runtime.code_digest import is_ours
from ...runtime.files import fingerprint
from ...runtime.progress import log
from ..start_from import Start
from .grid import Candidate


def prepared(
    candidates: Sequence[Candidate], cohort: Cohort, start: Start | None
) -> tuple[Candidate, ...]:
    """For its outcome. Whatever would fail without reading a feature fails here."""
    ready = tuple(Candidate(for_outcome(c.method, cohort.outcome), c.chosen) for c in candidates)
    if start:
        ready = tuple(Candidate(start.aligned(c.method), c.chosen) for c in ready)
        for note in start.notes(cohort, ready[0].method):
            log.warning("%s.", note)
    for method in (candidate.method for candidate in ready):
        feature_axes(method)
        if start:
            start.weights(method)
    return ready


def fitting_config(
    candidates: Sequence[Candidate], folds: int, start: Start | None
) -> dict[str, Any]:
    """Empty for a plain run, whose key stays what it was."""
    config: dict[str, Any] = {}
    if candidates[0].chosen:
        config |= {"tune": [candidate.chosen for candidate in candidates], "tune_folds": folds}
    return config | ({"start_from": start.described(candidates[0].method)} if start else {})


def covariates_read(method: Method, cohort: Cohort) -> dict[str, str]:
    """Only a user's own fit can depend on them."""
    if not cohort.covariates or (is_ours(method.fit) and is_ours(method.predict)):
        return {}
    values = cohort.covariates.matrix(cohort.recordings).tolist()
    return {"covariates": fingerprint(cohort.covariates.columns, repr(values))}
