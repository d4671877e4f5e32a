"""Seven features per channel in one brain region, with or without EMD, for a classical model."""

from collections.abc import Callable, Iterator
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ... import kernels
from ...data.recording import Signal
from ...evaluation.protocols import Protocol
from ...methods.base import Method, channel_rows, lacking
from ...methods.traits import CLASSICAL
from ...options.types import Band, Count, CountOrZero, Names, Positive
from ...outcomes.base import Scored
from ...preprocessing.windows import z_score
from ...training import classical
from ...training.splits import inner_folds
from ...training.task import Task, Weights
from ..description import Paper

CITATION = "İzci (2021), thesis, on private recordings"
BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 7.0), "alpha": (8.0, 13.0)}
REGIONS = {
    "frontal": ("Fp1", "Fp2", "F3", "F4", "Fz"),
    "central": ("C3", "C4"),
    "parietal": ("P3", "P4"),
    "temporal": ("T3", "T4", "T5", "T6"),
    "occipital": ("O1", "O2"),
}


def thesis_band_power(x: Array, fs: float) -> Array:
    """`[..., band, channel]`, from Welch's spectrum with 2 s segments."""
    return kernels.band_power(x, tuple(BANDS.values()), fs=fs, nperseg=round(2 * fs))


class RegionFeatures(Method):
    """The default is the first row of the thesis's first table, not a choice made by score."""

    name = "region_features"
    budgets = {"smoke": {"inner_folds": 0, "first_seconds": 60}, "quick": {"inner_folds": 0}}
    after_features = ("region", "classifier", "svm_c", "tree_leaves", "trees", "inner_folds")
    _traits = CLASSICAL
    # The thesis does not say what its 20% are drawn from. Shuffled rows are our assumption.
    _paper = Paper(
        CITATION,
        Protocol("window_holdout", test_share=0.2),
        {"accuracy": 0.867, "sensitivity": 0.94, "specificity": 0.813},
    )

    channels: Names = tuple(name for names in REGIONS.values() for name in names)
    first_seconds: Positive | None = 360.0
    bandpass: Band | None = (0.15, 70.0)
    window_seconds: Positive = 30.0
    class_weight: Literal["balanced"] | None = None
    imfs: CountOrZero = 0
    entropy_bins: Count = 32
    region: Literal["frontal", "central", "parietal", "temporal", "occipital"] = "frontal"
    classifier: Literal["svm", "lda", "tree", "ensemble"] = "svm"
    svm_c: Positive = 1.0
    tree_leaves: Count = 101
    trees: Count = 30
    inner_folds: CountOrZero = 10  # reported beside the test score; it chooses nothing

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        yield from lacking(self, REGIONS[self.region], f"region={self.region}")
        if self.inner_folds == 1 or self.tree_leaves == 1:
            yield "neither inner_folds nor tree_leaves can be 1"

    @property
    def highest_frequency(self) -> float:
        return BANDS["alpha"][1]

    def _paper_steps(self) -> list[Callable[[Signal], Signal]]:
        return [z_score]

    def features(self, windows: Array) -> Array:
        x = windows[:, :, None]
        if self.imfs:
            x = jnp.concatenate([x, kernels.emd(windows, n_imfs=self.imfs)[0]], 2)
        _, mobility, complexity = kernels.hjorth(x)
        entropy = kernels.shannon_entropy(x, bins=self.entropy_bins)
        shape = jnp.stack([kernels.kurtosis(x), mobility, complexity, entropy], -1)
        return jnp.concatenate([shape, self._band_power(x)], -1)

    def _band_power(self, x: Array) -> Array:
        return thesis_band_power(x, self.fs).mT

    def axes(self) -> dict[str, list[Any]]:
        return {
            "channel": list(self.channels),
            "mode": ["signal", *(f"imf{k + 1}" for k in range(self.imfs))],
            "feature": ["kurtosis", "mobility", "complexity", "entropy", *BANDS],
        }

    def examples(self, values: np.ndarray) -> np.ndarray:
        return values[:, channel_rows(self, REGIONS[self.region])].reshape(-1, values.shape[-1])

    def fit(self, task: Task) -> Weights:
        x, y, outcome = task.x, task.y, task.outcome
        if self.inner_folds:
            scores = []
            for held in inner_folds(y, task.groups, self.inner_folds, task.seed):
                p = self.predict(self._fitted(x[~held], y[~held], task), x[held])
                scores.append(
                    outcome.scores(Scored(p, y[held], task.groups[held]))[outcome.tracked]
                )
            task.details[f"validation_{outcome.tracked}"] = float(np.mean(scores))
        return self._fitted(x, y, task)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)

    def _fitted(self, x: np.ndarray, y: np.ndarray, task: Task) -> Weights:
        sizes: Any = {"c": self.svm_c, "leaves": self.tree_leaves, "trees": self.trees}
        model = classical.estimator(self.classifier, task.seed, outcome=task.outcome, **sizes)
        return classical.fit(model, x, y, task.balanced)
