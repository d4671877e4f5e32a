"""Linear discriminants on band covariances, chosen and calibrated by validation over subjects."""

import functools
import itertools
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy import linalg
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from .. import kernels
from .splits import inner_folds
from .task import Fit, Task, Weights

# name: shrinkage, and whether channels are scaled to unit power, which leaves connectivity alone
VIEWS = {"covariance": (0.005, False), "shrunk": (0.1, False), "correlation": (0.02, True)}
WITHIN_WEIGHTS = (1.0, 0.1)  # of the spread within subjects, against that between them
RIDGES = (0.3, 3.0, 30.0)  # relative to the mean variance
VARIANTS = tuple(itertools.product(VIEWS, WITHIN_WEIGHTS, RIDGES))
_KEPT = len(VARIANTS) // 3
_BLOCK = 128


def log_vectors(matrices: np.ndarray, view: str, whitening: np.ndarray | None = None) -> np.ndarray:
    """`[window, band, pair]`: upper triangles of `logm(W C W)`, weighted to keep its norm."""
    if whitening is None:
        whitening = np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape[1:])
    parts = [
        _log_block(
            matrices.take(np.arange(start, start + _BLOCK), 0, mode="wrap"),
            whitening.astype(np.float32),
            *VIEWS[view],
        )
        for start in range(0, len(matrices), _BLOCK)
    ]
    return np.concatenate(parts)[: len(matrices)]


def fit(task: Task, folds: int) -> Fit:
    rows = np.concatenate([task.train, task.validation])
    matrices, y, groups = task.x[rows], task.y[rows], task.groups[rows]
    held_out = list(inner_folds(y, groups, folds, task.seed))
    weights, final, scores = {}, [], []
    for view in VIEWS:
        weights[f"{view}.whitening"] = _whitening(matrices, view)
        x = log_vectors(matrices, view, weights[f"{view}.whitening"]).reshape(len(y), -1)
        spreads = [_Spread(x[held], y[held], groups[held]) for held in held_out]
        unseen = np.empty((len(WITHIN_WEIGHTS) * len(RIDGES), len(y)))
        for index, held in enumerate(held_out):
            lines = np.array(list(_discriminants(spreads[:index] + spreads[index + 1 :])))
            unseen[:, held] = lines[:, :-1] @ x[held].T + lines[:, -1:]
        scores += list(unseen)
        final += list(_discriminants(spreads))
        task.advance(1 / len(VIEWS))

    losses = [_calibration(score, y, groups)[1] for score in scores]
    kept = np.argsort(losses)[:_KEPT]
    for view in VIEWS:
        if lines := [final[i] for i in kept if VARIANTS[i][0] == view]:  # type: ignore[assignment]
            weights[f"{view}.line"] = np.sum(lines, 0) / _KEPT
    weights["calibration"], loss = _calibration(np.mean([scores[i] for i in kept], 0), y, groups)
    chosen = [VARIANTS[i] for i in kept]
    return Fit(weights, {"variants_tried": len(VARIANTS), "chosen": chosen, "inner_log_loss": loss})


def probabilities(weights: Weights, matrices: np.ndarray) -> np.ndarray:
    score = np.zeros(len(matrices))
    for view in VIEWS:
        if (line := weights.get(f"{view}.line")) is not None:
            x = log_vectors(matrices, view, weights[f"{view}.whitening"])
            score += x.reshape(len(x), -1) @ line[:-1] + line[-1]
    slope, intercept = weights["calibration"]
    return expit(slope * score + intercept)


@functools.partial(jax.jit, static_argnums=(2, 3))
def _log_block(c: Array, whitening: Array, shrinkage: float, unit_power: bool) -> Array:
    eye = np.eye(c.shape[-1], dtype=np.float32)
    power = jnp.diagonal(c, axis1=-2, axis2=-1)[..., None]
    c = (1 - shrinkage) * c + shrinkage * power.mean(-2, keepdims=True) * eye[None, None]
    if unit_power:
        gain = jax.lax.rsqrt(jnp.diagonal(c, axis1=-2, axis2=-1) + 1e-20)
        c *= gain[..., None] * gain[..., None, :]
    logs = kernels.logm(
        jnp.einsum("bij,wbjk,bkl->wbil", whitening, c, whitening, precision="highest")
    )
    upper = np.triu_indices(len(eye))
    return (logs * (np.sqrt(2) - (np.sqrt(2) - 1) * eye).astype(np.float32)[None, None])[
        ..., *upper
    ]


def _whitening(matrices: np.ndarray, view: str) -> np.ndarray:
    """Each band's inverse square root of the log-Euclidean mean of about 500 windows."""
    mean = log_vectors(matrices[:: max(1, len(matrices) // 500)], view).mean(0, dtype=float)
    upper = np.zeros(matrices.shape[1:])
    upper[:, *np.triu_indices(matrices.shape[-1])] = mean
    off = np.triu(upper, 1)
    return linalg.expm(-(upper - off + (off + off.mT) / np.sqrt(2)) / 2)


def _equal_groups(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's group, each group's first row, and row weights that sum to 1 in a group."""
    _, first, member, sizes = np.unique(groups, True, True, True)
    return member, first, 1 / sizes[member]


class _Spread:
    """Some subjects' means, and the sum of their own covariances. Spreads add across folds."""

    def __init__(self, x: np.ndarray, y: np.ndarray, groups: np.ndarray) -> None:
        member, first, weight = _equal_groups(groups)
        self.means = np.zeros((len(first), x.shape[1]))
        np.add.at(self.means, member, x * weight[:, None])
        scaled = (x - self.means[member]) * np.sqrt(weight)[:, None]
        self.labels, self.within = y[first], scaled.T @ scaled


def _discriminants(spreads: list[_Spread]) -> Iterator[np.ndarray]:
    """Coefficients then intercept for each variant, scaled to put the class means at ±1."""
    means, labels = (np.concatenate([getattr(s, a) for s in spreads]) for a in ("means", "labels"))
    centres = np.array([means[labels == label].mean(0) for label in (0, 1)])
    deviations = means - centres[labels]
    between, within = deviations.T @ deviations, np.sum([s.within for s in spreads], 0)
    gap = centres[1] - centres[0]
    for within_weight, ridge in itertools.product(WITHIN_WEIGHTS, RIDGES):
        noise = (between + within_weight * within).astype(np.float32)
        noise[np.diag_indices(len(gap))] += ridge * np.trace(noise) / len(gap) + 1e-12
        direction = linalg.cho_solve(
            linalg.cho_factor(noise.T, overwrite_a=True), gap.astype(np.float32)
        )
        direction = 2 * direction / (direction @ gap)
        yield np.append(direction, -direction @ centres.mean(0))


def _calibration(score: np.ndarray, y: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, float]:
    """Platt's slope and intercept, with subjects and classes weighted equally, and the log loss."""
    weight = _equal_groups(groups)[2]
    weight *= weight.sum() / 2 / np.bincount(y, weight)[y]
    model = LogisticRegression(C=10).fit(score[:, None], y, sample_weight=weight)
    margins = model.decision_function(score[:, None]) * (2 * y - 1)
    loss = float(np.average(np.logaddexp(0, -margins), weights=weight))
    return np.append(model.coef_, model.intercept_), loss
