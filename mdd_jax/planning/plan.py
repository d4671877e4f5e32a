"""A plan: the cohort, the candidates and the protocol of one evaluation or training."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

from ..audit.findings import Findings, examine
from ..data.cohort import Cohort
from ..errors import listed
from ..evaluation.comparison import shuffle_labels, subjects_by_setup
from ..evaluation.matching import Matching, setups_and_sites
from ..evaluation.protocols import Protocol
from ..extraction.adjusting import columns_by_subject
from ..methods.base import Method
from ..methods.network_method import NUMBERS, step_template
from ..papers.description import Paper
from ..runtime.workdir import Subdirectory
from .pretrained import Pretrained


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    method: Method
    chosen: dict[str, Any] = dataclasses.field(default_factory=dict)  # by tuning, as JSON

    @functools.cached_property
    def template(self) -> Method:
        """Candidates with the same one can share a compiled step."""
        return step_template(self.method)


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """An evaluation, or a training."""

    cohort: Cohort
    candidates: tuple[Candidate, ...]  # without --tune, one
    protocol: Protocol  # in training, that of the held-out folds, which may be none
    budget: str
    seed: int
    tune_folds: int
    # Tuning and covariates both need predictions for training people by fits without them.
    inner_folds: int
    start: Pretrained | None = None
    permutations: int = 0
    explain: bool = False
    published: Paper | None = None  # whose figures stand beside its own
    is_shuffled: bool = False
    learning_curve: tuple[int, ...] = ()  # numbers of training people
    interval_widths: tuple[float, ...] = ()  # for which to say how many people are needed
    uses_labels: bool = True
    subdirectory: Subdirectory = ()  # of the work directory
    keep_models: bool = False
    # The kept weights that no file can hold, such as a fitted estimator, by their fits' names.
    unsaved: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def method(self) -> Method:
        return self.candidates[0].method

    @property
    def is_tuned(self) -> bool:
        return bool(self.candidates[0].chosen)

    @property
    def fold_count(self) -> int:
        count = self.protocol.count(self.cohort)
        return min(count, self.protocol.first or count)

    @functools.cached_property
    def findings(self) -> Findings:
        return examine(self.cohort)

    def matching(self, subjects: Sequence[str], others: Sequence["Plan"] = ()) -> Matching:
        """What its headline is conditional on, with what the `others` adjust for."""
        if self.protocol.leaks_subjects:
            return Matching.of(len(subjects), {})
        methods = [candidate.method for plan in (self, *others) for candidate in plan.candidates]
        adjusted = list(dict.fromkeys(name for method in methods for name in method.adjust or ()))
        return Matching.of(
            len(subjects),
            setups_and_sites(self.cohort, self.findings, subjects),
            columns_by_subject(adjusted, self.cohort, subjects),
        )

    def config(self) -> dict[str, Any]:
        return {
            "method": self.method.settings(),
            "protocol": self.protocol.config(),
            "budget": self.budget,
            "seed": self.seed,
        } | self.fitting_config()

    def fitting_config(self) -> dict[str, Any]:
        config: dict[str, Any] = {}
        if self.is_tuned:
            config["tune"] = [candidate.chosen for candidate in self.candidates]
            config["tune_folds"] = self.tune_folds
        if self.start:
            config["start_from"] = self.start.described(self.method)
        return config

    def published_scores(self) -> dict[str, Any] | None:
        if not (paper := self.published):
            return None
        return {
            "citation": paper.citation,
            "protocol": paper.protocol.describe(),
            "level": paper.level,
            "scores": {} if self.budget == "smoke" else dict(paper.scores),
        }

    def varied_numbers(self, candidate: Candidate) -> tuple[str, ...]:
        """Settings that its step takes as arguments, so that other candidates can share it."""
        if sum(other.template == candidate.template for other in self.candidates) < 2:
            return ()
        return tuple(name for name in NUMBERS if hasattr(candidate.method, name))

    @functools.cached_property
    def shuffle_groups(self) -> list[list[str]] | None:
        """The people among whom labels are shuffled; None is all.

        Where people leak, any shuffle shows what knowing them scores. Elsewhere a shuffle stays
        within set-ups, or a method that reads only the amplifier would pass.
        """
        if self.protocol.leaks_subjects:
            return None
        return subjects_by_setup(self.cohort, self.findings.setups)

    def shuffled(self, number: int) -> "Plan":
        """The same with the labels dealt out again."""
        cohort = shuffle_labels(self.cohort, self.seed, number, within=self.shuffle_groups)
        check_splittable(cohort, self.protocol)
        inner_folds = self.inner_folds if len(self.candidates) > 1 else 0
        return dataclasses.replace(
            self, cohort=cohort, inner_folds=inner_folds, permutations=0, is_shuffled=True
        )


def check_splittable(cohort: Cohort, protocol: Protocol) -> None:
    if problems := protocol.problems(cohort):
        raise listed(f"These data cannot be split as {protocol.describe()}:", problems)
