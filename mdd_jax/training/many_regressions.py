"""Many logistic regressions on the rows of one matrix, each with its own rows and labels.

Each minimises `C Σ weight · loss + |w|² / 2` on features standardised over its own rows, as
scikit-learn's does. Together, a step of conjugate gradients is two products with the matrix.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

_WIDTHS = (8, 64, 240)  # regressions in a call, so that few shapes are compiled
MOST = _WIDTHS[-1]
_ROWS = 256  # in a part of the matrix
_RANK = 192  # of the preconditioner
_CURVATURE = 0.1  # p (1 − p), as is usual near the optimum
_TOLERANCE, _MOST_STEPS = 1e-4, 300  # the first is scikit-learn's
_NARROWEST = 0.02  # of a regression's deviation to the matrix's, that float32 resolves


class Solved(NamedTuple):
    """For each regression. Two classes have one output, and more have one each."""

    coef: np.ndarray  # [regression, output, feature]
    intercept: np.ndarray  # [regression, output]
    centre: np.ndarray  # [regression, feature]
    scale: np.ndarray
    margins: np.ndarray  # [regression, output, row], of its own rows and the others
    is_sound: np.ndarray  # whether it converged


class Regressions:
    """The matrix is standardised and preconditioned over all rows. Those are coordinates only:
    no regression's optimum depends on a row that is not its own."""

    def __init__(self, vectors: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> None:
        self._parts = [slice(at, at + _ROWS) for at in range(0, len(x), _ROWS)]
        self._x = _aligned((len(x), vectors(x[:1]).shape[1]))
        for part in self._parts:
            self._x[part] = vectors(x[part])
        self._centre = self._x.mean(0, float)
        squares = sum(np.square(self._x[part] - self._centre).sum(0) for part in self._parts)
        self._scale = np.sqrt(squares / len(x))
        self._constant = self._scale <= len(x) * np.finfo(float).eps * np.abs(self._centre)
        self._scale[self._constant] = np.inf
        for part in self._parts:
            self._x[part] = (self._x[part] - self._centre) / self._scale
        self._on_device = jax.device_put(self._x)
        self._directions, self._variances = _leading(self._x)

    def solve(self, y: np.ndarray, weight: np.ndarray, c: float, outputs: int) -> Solved:
        """`y` and `weight` are `[regression, row]`. A row of weight 0 is not the regression's."""
        own = (weight > 0) / np.count_nonzero(weight, axis=1)[:, None]
        mean, square = np.zeros((2, len(y), self._x.shape[1]))
        for part in self._parts:
            rows = self._x[part].astype(float)
            mean += own[:, part] @ rows
            square += own[:, part] @ rows**2
        deviation = np.where(self._constant, 1, np.sqrt(np.maximum(square - mean**2, 0)))
        resolved = deviation.min(1) > _NARROWEST
        deviation = np.maximum(deviation, _NARROWEST)

        labels = np.arange(outputs) + (outputs == 1)
        each = y[:, None] == labels[:, None], c * weight[:, None], mean[:, None], deviation[:, None]
        filled = np.arange(next(width for width in _WIDTHS if width >= len(y))) % len(y)
        padded = (jnp.asarray(part[filled], jnp.float32) for part in each)
        state = _solved(_Problems(self._on_device, self._directions, self._variances, *padded))
        v, intercept, margins, done = (np.asarray(part)[: len(y)] for part in state[:4])
        scale = np.where(self._constant, 0, self._scale)
        return Solved(
            v * deviation[:, None],
            intercept[..., 0].astype(float),
            self._centre + mean * scale,
            np.where(self._constant, 1, deviation * scale),
            margins,
            done.ravel() & resolved,
        )


class _Problems(NamedTuple):
    x: Array  # [row, feature]
    directions: Array  # [rank, feature]
    variances: Array
    # Each `[regression, output or 1, row or feature]`.
    target: Array
    cost: Array  # C times each row's weight
    mean: Array
    deviation: Array


class _State(NamedTuple):
    v: Array  # w over the deviation
    intercept: Array
    margins: Array
    done: Array
    # Of the last step, each for `v` and then the intercept.
    direction: tuple[Array, Array]
    gradient: tuple[Array, Array]
    size: Array  # of that gradient, preconditioned


def _solved(problems: _Problems) -> _State:
    count, outputs, _ = problems.target.shape
    v, intercept = (np.zeros((count, outputs, n), np.float32) for n in (problems.x.shape[1], 1))
    margins, never = np.zeros(problems.target.shape, np.float32), np.zeros((count, 1, 1), bool)
    zeros = v, intercept
    start = *zeros, margins, never, zeros, zeros, np.full(never.shape, np.inf, np.float32)
    state = _State(*jax.device_put(start))
    for _ in range(_MOST_STEPS):
        if np.all(np.asarray((state := _step(problems, state)).done)):
            break
    return state


@jax.jit
def _step(problems: _Problems, state: _State) -> _State:
    x, directions, variances, target, cost, mean, deviation = problems
    total = cost.sum(2, keepdims=True)
    errors = cost * (_probabilities(state.margins) - target)
    of_intercept = errors.sum(2, keepdims=True)
    of_v = _times(errors, x, 0) - of_intercept * mean + deviation**2 * state.v
    largest = jnp.maximum(jnp.abs(of_v / deviation).max(2, keepdims=True), jnp.abs(of_intercept))
    done = state.done | (largest.max(1, keepdims=True) <= _TOLERANCE * total)

    # The Hessian is near 1 + a XᵀX, which is inverted along the leading directions.
    a = _CURVATURE * total * variances[None, None]
    rest = 1 + a[..., -1:] / 2
    along = _times(of_v, directions, 1) * (1 / (1 + a) - 1 / rest)
    scaled = of_v / rest + _times(along, directions, 0), of_intercept / (_CURVATURE * total)
    gradient = of_v, of_intercept
    size = _inner(scaled, gradient)
    turn = jnp.maximum(size - _inner(scaled, state.gradient), 0) / state.size  # Polak and Ribière
    dv, di = (turn * old - new for old, new in zip(state.direction, scaled, strict=True))

    dm = _times(dv, x, 1) + di - jnp.sum(dv * mean, 2, keepdims=True)
    pull, stiffness = _sum(deviation**2 * dv * state.v), _sum((deviation * dv) ** 2)
    length = jnp.zeros_like(size)
    for _ in range(2):  # Newton's steps along the line
        p = _probabilities(state.margins + length * dm)
        spread = _sum(cost * p * dm**2) - _sum(cost * jnp.sum(p * dm, 1, keepdims=True) ** 2)
        slope = _sum(cost * (p - target) * dm) + pull + length * stiffness
        length -= slope / (spread + stiffness + 1e-30)
    length = jnp.where(done, 0, length)
    moved = state.v + length * dv, state.intercept + length * di, state.margins + length * dm
    kept = jnp.where(done, 0, dv), jnp.where(done, 0, di)
    return _State(*moved, done, kept, gradient, jnp.maximum(size, 1e-30))


def _probabilities(margins: Array) -> Array:
    return jax.nn.sigmoid(margins) if margins.shape[1] == 1 else jax.nn.softmax(margins, 1)


def _times(rows: Array, matrix: Array, axis: int) -> Array:
    flat = rows.reshape(-1, rows.shape[2])
    product = jax.lax.dot_general(flat, matrix, (((1,), (axis,)), ((), ())), precision="highest")
    return product.reshape(*rows.shape[:2], -1)


def _sum(values: Array) -> Array:
    return values.sum((1, 2), keepdims=True)


def _inner(a: tuple[Array, Array], b: tuple[Array, Array]) -> Array:
    return _sum(a[0] * b[0]) + _sum(a[1] * b[1])


def _leading(x: np.ndarray) -> tuple[Array, Array]:
    """The principal directions and their variances, by a randomised range finder."""
    rank = min(_RANK, *x.shape)
    basis = np.random.default_rng(0).standard_normal((x.shape[1], rank), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(x.T @ (x @ basis))[0]
    along = (x @ basis).astype(float)
    variances, turn = np.linalg.eigh(along.T @ along / len(x))
    found = (basis @ turn[:, ::-1].astype(np.float32)).T, np.maximum(variances[::-1], 0)
    return jnp.asarray(found[0], jnp.float32), jnp.asarray(found[1], jnp.float32)


def _aligned(shape: tuple[int, int]) -> np.ndarray:
    """On a CPU, JAX then reads it where it lies."""
    spare = np.empty(shape[0] * shape[1] + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + shape[0] * shape[1]].reshape(shape)
