"""The list of a plan's fits: every candidate, in each fold and in the folds inside it.

The published figures rest on the seeds that are derived here.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..evaluation.explanation.replacement import Part
from ..evaluation.protocols import Fold, derived_seed
from ..evaluation.rows import Rows, examples_of
from ..extraction.features import cache_features, sample_values
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.identity import feature_identity
from ..planning.keys import folds_key
from ..planning.plan import Candidate, Plan
from ..runtime.cache import StoredFit
from ..runtime.files import fingerprint
from ..runtime.workdir import Workdir
from ..training.splits import inner_folds
from ..training.task import Weights
from .precompile import precompiling_training


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """A fold, an inner fold, a fold of a shuffle, a point of a curve, or the final model."""

    plan: Plan
    candidate: Candidate
    features: Features  # without their values
    rows: Rows
    outer: Fold
    fold: Fold  # `outer`, or one inside it
    seed: int
    name: str  # of its files, in the plan's subdirectory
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
    def is_further(self) -> bool:
        """Than the folds of a run without repeats, shuffles, tuning or a curve."""
        return self.is_inner or self.has_fewer or self.fold.repeat > 0 or self.plan.is_shuffled

    @property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    def stored_in(self, workdir: Workdir) -> StoredFit:
        """`workdir` is the whole job's."""
        return workdir.within(self.plan.subdirectory).fit(self.name, self._inputs)

    @functools.cached_property
    def _inputs(self) -> str:
        """Another split, other windows or other parts to replace make another fit."""
        digest = hashlib.sha256(repr(self.parts).encode())
        for rows in (self.fold.train, self.fold.validation, self.fold.test):
            digest.update(np.stack([rows, self.rows.y[rows]]).astype("<f8").tobytes() + b"/")
        return digest.hexdigest()[:20]


Windows = Mapping[Candidate, tuple[Features, Rows]]  # what each one's cleaning leaves


def cached_fits(plan: Plan, workdir: Workdir) -> list[Fit]:
    """An evaluation's. Folds hold the windows that cleaning leaves, so features come first."""
    workdir = workdir.within(plan.subdirectory)
    folders = {c: f"progress/{folds_key(plan, c.method)}" for c in plan.candidates}
    first = plan.candidates[0]
    is_begun = not workdir.reuses_nothing and workdir.folder.list(f"{folders[first]}/fold*")
    varied = plan.varied_numbers(first)
    count = plan.fold_count * (1 + plan.inner_folds) * (len(plan.candidates) if varied else 1)
    share = 0 if is_begun else len(workdir.shard.share(range(count)))
    with precompiling_training(plan.method, plan.cohort.seconds, share, varied):
        return list_fits(plan, cache_windows(plan, plan.candidates, workdir), folders)


def cache_windows(plan: Plan, candidates: Sequence[Candidate], workdir: Workdir) -> Windows:
    windows, cached = {}, {}
    for candidate in candidates:
        method = candidate.method
        identity = fingerprint(feature_identity(method))
        if identity not in cached:
            cached[identity] = cache_features(plan.cohort, method, workdir)
        features = cached[identity]
        values = sample_values(features, plan.cohort, method, workdir)
        per_window = len(examples_of(method, values)) // len(values)
        windows[candidate] = features, Rows.of(features, per_window, plan.cohort.covariates)
    return windows


def list_fits(
    plan: Plan,
    windows: Windows,
    folders: Mapping[Candidate, str],
    split: Callable[[Rows], list[Fold]] | None = None,  # in place of the plan's protocol
) -> list[Fit]:
    fits = []
    for candidate, (features, rows) in windows.items():
        if split:
            folds = split(rows)
        else:
            folds = plan.protocol.split(plan.cohort, rows.subject, rows.y, plan.seed)
        for i, outer in enumerate(folds):
            given, name = (plan, candidate, features, rows, outer), f"{folders[candidate]}/fold{i}"
            if len(outer.test):
                is_drawn = not plan.is_shuffled and (i == 0 or plan.explain or plan.keep_models)
                fits.append(Fit(*given, outer, derived_seed(plan.seed, i, 1), name, is_drawn))
            inside = _folds_inside(outer, rows, plan)
            for k, inner in enumerate(inside):
                seed = derived_seed(plan.seed, i, 2, k)
                fits.append(Fit(*given, inner, seed, f"{name}-inner{k}of{len(inside)}"))
    return sorted(fits, key=lambda fit: fit.is_inner)


def _folds_inside(outer: Fold, rows: Rows, plan: Plan) -> list[Fold]:
    """Always by people, and blind to the outer fold's test rows."""
    if not plan.inner_folds:
        return []
    train, seed = outer.train, derived_seed(plan.seed, outer.place, 3)
    parts = inner_folds(rows.y[train], rows.subject[train], plan.inner_folds, seed)
    return [Fold(0, train[~held], outer.validation, train[held]) for held in parts]
