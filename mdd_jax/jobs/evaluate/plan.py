"""What is evaluated."""

import dataclasses
import functools
from typing import Any

from ...audit.findings import Findings, examine
from ...data.cohort import Cohort
from ...errors import InputError, listed
from ...evaluation.comparison import alike_in_setup, shuffle_labels
from ...evaluation.protocols import Protocol
from ...methods.base import Method
from ...methods.network_method import for_folds
from ...methods.suitability import feature_axes
from ...papers.exhibits import Paper
from ...papers.registry import paper_of


@dataclasses.dataclass(frozen=True)
class Evaluation:
    cohort: Cohort
    method: Method
    protocol: Protocol
    budget: str
    published: Paper | None = None  # if not the method's own headline
    permutations: int = 0  # refits with the diagnoses shuffled between people
    has_shuffled_labels: bool = False

    def __post_init__(self) -> None:
        if problems := self.protocol.problems(self.cohort):
            raise listed(f"These data cannot be split as {self.protocol.describe()}:", problems)
        if self.permutations < 0:
            raise InputError("--permutations must not be negative.")
        feature_axes(self.method)
        if self.budget == "quick":
            count = self.protocol.count(self.cohort) // self.protocol.repeats
            object.__setattr__(self, "method", for_folds(self.method, count))

    def config(self, seed: int) -> dict[str, Any]:
        return {
            "method": self.method.settings(),
            "protocol": self.protocol.config(),
            "budget": self.budget,
            "seed": seed,
        }

    @functools.cached_property
    def findings(self) -> Findings:
        return examine(self.cohort)

    def published_scores(self) -> dict[str, Any] | None:
        if not (paper := self.published or paper_of(type(self.method))):
            return None
        return {
            "citation": paper.citation,
            "protocol": paper.protocol.describe(),
            "level": paper.level,
            "scores": dict(paper.scores),
        }

    def shuffled(self, seed: int, index: int) -> "Evaluation":
        """The same with the diagnoses dealt out again.

        Where people leak, any shuffle shows what knowing them scores. Elsewhere a shuffle stays
        within set-ups, or a method that reads only the amplifier would pass.
        """
        groups = None
        if not self.protocol.leaks_subjects:
            groups = alike_in_setup(self.cohort, self.findings.setups)
        cohort = shuffle_labels(self.cohort, seed, index, within=groups)
        return dataclasses.replace(self, cohort=cohort, permutations=0, has_shuffled_labels=True)
