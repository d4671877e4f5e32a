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
from ...methods.identity import feature_identity
from ...methods.network_method import for_folds
from ...papers.exhibits import Paper
from ...papers.registry import paper_of
from ...runtime.files import fingerprint
from ..lookup import MethodLike
from ..request import Request
from ..start_from import Start, started_from
from ..tuning.grid import INNER_FOLDS, Candidate
from ..tuning.preparation import fitting_config, prepared


@dataclasses.dataclass(frozen=True)
class Evaluation:
    cohort: Cohort
    method: Method
    protocol: Protocol
    budget: str
    published: Paper | None = None  # if not the method's own headline
    permutations: int = 0  # refits with the labels shuffled between people
    has_shuffled_labels: bool = False
    candidates: tuple[Candidate, ...] = ()  # to tune among; `method` is then the first
    tune_folds: int = INNER_FOLDS
    start: Start | None = None
    explain: bool = False

    def __post_init__(self) -> None:
        if problems := self.protocol.problems(self.cohort):
            raise listed(f"These data cannot be split as {self.protocol.describe()}:", problems)
        if self.permutations < 0:
            raise InputError("--permutations must not be negative.")
        check_explainable(self.protocol, self.explain)
        count = self.protocol.count(self.cohort) // self.protocol.repeats
        candidates = prepared(self.candidates or [Candidate(self.method)], self.cohort, self.start)
        if self.budget == "quick":
            candidates = tuple(Candidate(for_folds(c.method, count), c.chosen) for c in candidates)
        if (
            self.protocol.leaks_subjects
            and len({fingerprint(feature_identity(c.method)) for c in candidates}) > 1
        ):
            raise InputError(
                "These candidates cut different windows, so a split of windows is not the same for "
                "each. Use --protocol=subject, or tune settings that come after the features."
            )
        object.__setattr__(self, "candidates", candidates)
        object.__setattr__(self, "method", candidates[0].method)
        if self.start and not self.has_shuffled_labels:
            fixed = self.protocol.lists and self.protocol.roles(self.cohort)[0]
            scored = (
                r
                for r in self.cohort.recordings
                if not fixed or r.subject not in fixed["train"] or self.inner_folds
            )
            self.start.check_unseen(self.cohort, scored)

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        request: Request,
        method: MethodLike,
        start: Start | None,
        permutations: int,
        explain: bool = False,
    ) -> "Evaluation":
        candidates = request.for_cohort(cohort).candidates(started_from(start, method))
        first = candidates[0].method
        own: Any = {"candidates": candidates, "tune_folds": request.tune_folds, "start": start}
        cohort, protocol = cohort.in_condition(first.condition), request.protocol_for(first)
        return cls(
            cohort,
            first,
            protocol,
            request.budget,
            permutations=permutations,
            explain=bool(explain),
            **own,
        )

    @property
    def is_tuned(self) -> bool:
        return bool(self.candidates[0].chosen)

    @property
    def scores_covariates(self) -> bool:
        return bool(self.cohort.covariates) and not self.has_shuffled_labels

    @property
    def inner_folds(self) -> int:
        """Tuning and covariates both need predictions for training people by fits without them."""
        return self.tune_folds * (len(self.candidates) > 1 or self.scores_covariates)

    @property
    def fold_count(self) -> int:
        count = self.protocol.count(self.cohort)
        return min(count, self.protocol.first or count)

    def cost(self) -> str:
        folds, each = self.fold_count, len(self.candidates) * (1 + self.inner_folds)
        why = f"Tuning {len(self.candidates)} candidates" if self.is_tuned else "Scoring covariates"
        return (
            f"{why} by {self.inner_folds} inner folds takes up to {folds * each} fits of "
            f"{self.method.name}, {each} times as many as a plain run"
        )

    def config(self, seed: int) -> dict[str, Any]:
        return {
            "method": self.method.settings(),
            "protocol": self.protocol.config(),
            "budget": self.budget,
            "seed": seed,
        } | fitting_config(self.candidates, self.tune_folds, self.start)

    @functools.cached_property
    def findings(self) -> Findings:
        return examine(self.cohort)

    def published_scores(self) -> dict[str, Any] | None:
        paper = self.published or paper_of(type(self.method))
        if not paper or self.cohort.outcome.config():  # its figures are about depression
            return None
        return {
            "citation": paper.citation,
            "protocol": paper.protocol.describe(),
            "level": paper.level,
            "scores": dict(paper.scores),
        }

    def shuffled(self, seed: int, index: int) -> "Evaluation":
        """The same with the labels dealt out again.

        Where people leak, any shuffle shows what knowing them scores. Elsewhere a shuffle stays
        within set-ups, or a method that reads only the amplifier would pass.
        """
        groups = None
        if not self.protocol.leaks_subjects:
            groups = alike_in_setup(self.cohort, self.findings.setups)
        cohort = shuffle_labels(self.cohort, seed, index, within=groups)
        return dataclasses.replace(self, cohort=cohort, permutations=0, has_shuffled_labels=True)


def check_explainable(protocol: Protocol, explain: bool) -> None:
    if explain and protocol.leaks_subjects:
        raise InputError(
            f"--explain is measured on unseen people, and {protocol.describe()} has none. Use "
            "--protocol=subject."
        )
