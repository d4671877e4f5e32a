"""Who is like whom in what a model might read instead of the outcome."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import sklearn.linear_model
from scipy import linalg

from ..audit.candidates import confound_values
from ..audit.findings import Findings
from ..data.cohort import Cohort
from ..data.names.text import normalise
from ..training.classical import inverse_strength
from .adjustment import Columns, terms_of

_STRENGTH = 100  # logistic regression's C: just enough to keep it finite where classes are apart


@dataclasses.dataclass(frozen=True, eq=False)
class Matching:
    """People are compared only within a stratum, and are weighted to be alike in the terms."""

    strata: np.ndarray  # [person], as numbers
    terms: np.ndarray  # [person, term]
    names: tuple[str, ...] = ()  # of what both come from

    @classmethod
    def of(
        cls, people: int, categories: Mapping[str, np.ndarray], columns: Columns | None = None
    ) -> Self:
        """What is the same for everyone is left out."""
        categories = {name: v for name, v in categories.items() if len(set(v)) > 1}
        columns = {
            name: values
            for name, values in (columns or {}).items()
            if normalise(name) not in categories and len(np.unique(values)) > 1
        }
        numbers = [np.unique(v, return_inverse=True)[1] for v in categories.values()]
        cells = np.column_stack([np.zeros(people), *numbers])
        strata = np.unique(cells, return_inverse=True, axis=0)[1].ravel()
        terms = terms_of(columns) if columns else np.empty((people, 0))
        return cls(strata, terms, (*categories, *columns))

    def basis(self, people: np.ndarray) -> np.ndarray:
        """Orthonormal columns that span the strata and the terms, for those people."""
        strata = self.strata[people]
        return linalg.orth(np.hstack([strata[:, None] == np.unique(strata), self.terms[people]]))

    def weights(self, people: np.ndarray, is_positive: np.ndarray) -> np.ndarray:
        """Each one's chance of being of the other class (Li, Morgan and Zaslavsky, 2018).

        Under these overlap weights the two classes have the same mean of every term. A stratum
        with only one class gets none.
        """
        strata = self.strata[people]
        is_mixed = np.isin(strata, strata[is_positive]) & np.isin(strata, strata[~is_positive])
        weights = is_mixed.astype(float)
        if self.terms.size and is_mixed.any():
            x, y = self.basis(people[is_mixed]) * np.sqrt(is_mixed.sum()), is_positive[is_mixed]
            model = sklearn.linear_model.LogisticRegression(
                **inverse_strength(_STRENGTH), fit_intercept=False, max_iter=1000
            )
            weights[is_mixed] = np.abs(y - model.fit(x, y).predict_proba(x)[:, 1])
        return weights


def setups_and_sites(
    cohort: Cohort, findings: Findings, subjects: Sequence[str]
) -> dict[str, np.ndarray]:
    """Each subject's site, and the parts of their set-up that the audit flags."""
    found, flagged = {"site": cohort.sites}, findings.flagged
    if "passband" in flagged:
        found["passband"] = {s: name for name, people in findings.setups.items() for s in people}
    if parts := [name for name in ("reference", "sampling_rate") if name in flagged]:
        values, people = confound_values(cohort), [subject for subject, _ in cohort.cases]
        found |= {name: dict(zip(people, map(str, values[name]), strict=True)) for name in parts}
    return {name: np.array([of.get(s, "") for s in subjects]) for name, of in found.items()}
