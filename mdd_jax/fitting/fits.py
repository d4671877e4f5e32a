"""The list of a plan's fits: every candidate, in each fold and in the folds inside it.

Stored runs resume only while the fits' names and seeds stay what they are.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

from ..evaluation.explanation.replacement import Part
from ..evaluation.protocols import Fold, derived_seed
from ..evaluation.rows import Rows, examples_of
from ..extraction.features import cache_features, sample_values
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.identity import feature_identity
from ..methods.network_method import NUMBERS
from ..planning.plan import Candidate, Plan
from ..runtime.files import fingerprint
from ..runtime.workdir import Workdir
from ..training.splits import inner_folds
from ..training.task import Weights


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    plan: Plan
    candidate: Candidate
    features: Features  # without their values
    rows: Rows
    outer: Fold
    fold: Fold  # `outer`, or one inside it
    seed: int
    name: str  # of its files, in the plan's place
    keeps_weights: bool = False
    has_fewer: bool = False  # training people than its fold, for a learning curve
    # To explain it: the parts of the signal to replace, and its weights if they were kept.
    parts: Sequence[Part] = ()
    fitted: Weights = dataclasses.field(default_factory=dict)

    @property
    def method(self) -> Method:
        return self.candidate.method

    @property
    def is_inner(self) -> bool:
        return self.fold is not self.outer

    @property
    def is_of_a_plain_run(self) -> bool:
        further = self.is_inner or self.has_fewer or self.fold.repeat
        return not (further or self.plan.has_shuffled_labels)


def plan_fits(
    plan: Plan,
    workdir: Workdir,
    folders: Mapping[Candidate, str],
    split: Callable[[Rows], list[Fold]] | None = None,
) -> list[Fit]:
    """Folds are of the windows that cleaning leaves, so the features are cached on the way."""
    fits, cached = [], {}
    for candidate in plan.candidates:
        method = candidate.method
        identity = fingerprint(feature_identity(method))
        if identity not in cached:
            cached[identity] = cache_features(plan.cohort, method, workdir)
        features = cached[identity]
        rows = rows_of(plan, method, features, workdir)
        if split:
            folds = split(rows)
        else:
            folds = plan.protocol.split(plan.cohort, rows.subject, rows.y, plan.seed)
        folder = folders[candidate]
        for i, outer in enumerate(folds):
            given = plan, candidate, features, rows, outer
            if len(outer.test):
                seed, name = derived_seed(plan.seed, i, 1), f"{folder}/fold{i}"
                keeps = i == 0 or (plan.explain and not plan.has_shuffled_labels)  # for figures
                fits.append(Fit(*given, outer, seed, name, keeps_weights=keeps))
            inside = _folds_inside(outer, rows, plan)
            for k, inner in enumerate(inside):
                name = f"{folder}/fold{i}-inner{k}of{len(inside)}"
                fits.append(Fit(*given, inner, derived_seed(plan.seed, i, 2, k), name))
    return sorted(fits, key=lambda fit: fit.is_inner)


def rows_of(plan: Plan, method: Method, features: Features, workdir: Workdir) -> Rows:
    values = sample_values(features, plan.cohort, method, workdir)
    per_window = len(examples_of(method, values)) // len(values)
    return Rows.of(features, per_window, plan.cohort.covariates)


def varied_numbers(plan: Plan, candidate: Candidate) -> tuple[str, ...]:
    """Settings that its step takes as arguments, so that other candidates can share the step."""
    if sum(other.template == candidate.template for other in plan.candidates) < 2:
        return ()
    return tuple(name for name in NUMBERS if hasattr(candidate.method, name))


def _folds_inside(outer: Fold, rows: Rows, plan: Plan) -> list[Fold]:
    """Always by people, and blind to the outer fold's test rows."""
    if not plan.inner_folds:
        return []
    train, seed = outer.train, derived_seed(plan.seed, outer.place, 3)
    parts = inner_folds(rows.y[train], rows.subject[train], plan.inner_folds, seed)
    return [Fold(0, train[~held], outer.validation, train[held]) for held in parts]
