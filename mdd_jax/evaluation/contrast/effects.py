"""Each feature's adjusted effect size, its interval, and its p-values."""

import dataclasses

import jax
import numpy as np
from scipy import linalg, stats

from ... import kernels
from ...errors import InputError
from ..adjustment import as_curve

CLUSTER_P = 0.05  # two-sided, of the threshold that forms clusters
_FEWEST_FREE = 3  # degrees of freedom


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    x: np.ndarray | None  # what is tested; None for the mean of paired differences
    covariates: np.ndarray  # [person, column]
    sites: np.ndarray  # as numbers

    def with_curves(self) -> "Design":
        """With a spline of each number, if that leaves enough people.

        A line would leave part of a curved effect of age, which would pass for the groups'.
        """
        terms = [as_curve(column)[:, 1:] for column in self.covariates.T]
        columns = np.column_stack([self.covariates[:, :0], *terms])
        if self.x is None or columns.shape[1] > len(columns) / 3:
            return self
        return dataclasses.replace(self, covariates=columns)


def effects(
    y: np.ndarray,
    design: Design,
    *,
    permutations: int,
    seed: int = 0,
    correction: str = "max",
    neighbours: np.ndarray | None = None,
    contrasts: int = 1,
) -> dict[str, np.ndarray]:
    """Columns with an entry for each of `y[person, feature]`. They are NaN where it is constant."""
    design = design.with_curves()
    known = np.column_stack([design.covariates, design.sites[:, None] == np.unique(design.sites)])
    known = _basis(known - known.mean(0))
    ones = np.ones((len(y), 1)) / np.sqrt(len(y))
    others = known if design.x is None else np.column_stack([ones, known])
    x = np.ones(len(y)) if design.x is None else design.x
    along = x - others @ (others.T @ x)
    if along @ along < 1e-8 * np.sum((x - x.mean()) ** 2) or not along.any():
        raise InputError(
            "The covariates and sites give the outcome exactly, so its own effect cannot be told. "
            "Drop one of them."
        )
    basis = np.column_stack([others, along / np.linalg.norm(along)])
    if (free := len(y) - basis.shape[1]) < _FEWEST_FREE:
        raise InputError(f"{len(y)} people are too few for this model. Drop some --covariates.")
    deviation = np.sqrt(np.sum((y - basis @ (basis.T @ y)) ** 2, 0) / free)
    varies = y.std(0) > 1e-6 * np.abs(y).max(0)
    # In float64 and near 1, so that the kernel's float32 loses nothing to an offset.
    scale = np.where(varies, y.std(0), np.inf)
    test = kernels.permutation_test(
        jax.random.key(seed),
        ((y - (design.x is not None) * y.mean(0)) / scale).astype(np.float32),
        design.x,
        covariates=known,
        blocks=design.sites,
        neighbours=neighbours if correction == "cluster" else None,
        threshold=float(stats.t.isf(CLUSTER_P / 2, free)),
        count=permutations,
    )
    found = {name: np.where(varies, value, np.nan) for name, value in test._asdict().items()}
    with np.errstate(divide="ignore", invalid="ignore"):
        d, error = (found[name] * scale / deviation for name in ("effect", "standard_error"))
    half = stats.t.isf(0.025, _freedom(basis)) * np.sqrt(error**2 + d**2 / (2 * free))
    if correction == "fdr":
        corrected = np.asarray(kernels.false_discovery_rate(found["p"]), float)
    else:
        corrected = found[f"p_{correction}"]
    corrected = np.minimum(corrected * contrasts, 1)  # Bonferroni's, for several classes
    columns = {"effect": found["effect"] * scale, "t": found["t"], "d": d}
    columns |= {"d_low": d - half, "d_high": d + half, "p": found["p"], "p_corrected": corrected}
    return columns | ({"cluster": found["cluster"] + 1} if correction == "cluster" else {})


def _basis(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 1e-9] / lengths[lengths > 1e-9]
    return linalg.orth(columns, 1e-6) if columns.size else columns


def _freedom(basis: np.ndarray) -> float:
    """Of the HC2 variance (Bell and McCaffrey, 2002). A small group leaves few."""
    left = 1 - np.sum(basis**2, 1)
    weights = np.where(left > 1e-9, basis[:, -1] ** 2 / np.maximum(left, 1e-9), 0)
    inner = basis.T @ (weights[:, None] * basis)
    return float((weights @ left) ** 2 / (weights**2 @ (2 * left - 1) + np.sum(inner**2)))
