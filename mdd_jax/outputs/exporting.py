"""A trained network with its features, as a program that needs only JAX."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..data.signals.reference import Reference
from ..errors import InputError
from ..methods.base import Method, notches
from ..methods.network_method import NetworkMethod
from ..methods.traits import overrides
from ..options.types import show
from ..outcomes.base import Outcome
from ..outcomes.number import SCALING
from ..training.steps import Steps
from ..training.task import Weights


def exported(
    steps: Steps,
    weights: Weights,
    references: Sequence[Mapping[str, Any]],
    pooled: bool,
    platforms: Sequence[str] | None,
) -> jax.export.Exported:
    """`references` are those of the training recordings."""
    method: Any = steps.recipe
    _check_exportable(method)
    outcome = method._outcome

    def of_window(window: Array) -> Array:
        """Alone, since a user's code may take the `len` of its batch, and a symbol has none."""
        x = method.examples(method.features(window[None]))
        return _estimates(outcome, steps.logits(weights, x), weights)  # type: ignore[arg-type]

    def score(windows: Array) -> Array:
        p = jax.vmap(of_window)(windows)
        return (
            _pooled(outcome, p.reshape(-1, *outcome.shape), method.pooling) if pooled else p.mean(1)
        )

    shape = *jax.export.symbolic_shape("windows"), len(method.channels), method.samples
    try:
        program = jax.export.export(jax.jit(score), platforms=platforms)(
            jax.ShapeDtypeStruct(shape, jnp.float32)
        )
    except (jax.errors.JAXTypeError, NotImplementedError) as error:
        raise InputError(
            f"{method.name} cannot be exported ({type(error).__name__}). Write its `examples`, "
            "`features` and `inputs` in jax.numpy, without callbacks."
        ) from error
    return dataclasses.replace(program, fun_name=" ".join(_input_in_words(method, references)))


def _check_exportable(method: Method) -> None:
    outside = {
        "adjusts for columns of a table": method.adjust,
        "reads a table's columns": method._columns,
        "has its own `predict`": overrides(method, NetworkMethod, "predict"),
    }
    for what in filter(outside.get, outside):
        raise InputError(
            f"This model {what}, so its score is no function of the windows alone. Use "
            "mdd_jax.predict, or export its network() yourself."
        )


def _estimates(outcome: Outcome, logits: Array, weights: Weights) -> Array:
    """`Outcome.estimates` in JAX."""
    if not outcome.classes:
        return float(weights[SCALING][0]) + float(weights[SCALING][1]) * logits
    return jax.nn.softmax(logits) if outcome.shape else jax.nn.sigmoid(logits)


def _pooled(outcome: Outcome, p: Array, rule: str) -> Array:
    """`Outcome.pool` in JAX."""
    if rule == "mean":
        return p.mean(0)
    if rule == "vote" and outcome.classes:
        votes = jax.nn.one_hot(p.argmax(1), outcome.outputs) if outcome.shape else p > 0.5
        return (1 - 1e-6) * votes.mean(0) + 1e-6 * p.mean(0)
    count = jnp.asarray(p.shape[0])
    median = jnp.sort(p, 0)[jnp.stack([(count - 1) // 2, count // 2])].mean(0)
    return median / median.sum() if outcome.shape else median


def _input_in_words(method: Method, references: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    yield (
        f"{method.name}: windows of {method.window_seconds:g} s at {method.fs:g} Hz, of "
        f"{', '.join(method.channels)}, from a recording in microvolts."
    )
    known = [r for r in map(Reference.from_json, references) if r.known]
    if known and method.reference == "recorded":
        yield f"Its reference is {' or '.join(map(str, known))}."
    steps = [f"cleaned by {show(method.cleaning)}"] if method.cleaning else []
    steps += [f"cropped to {method.first_seconds:g} s"] if method.first_seconds else []
    steps += ["referenced to the average"] * (method.reference == "average")
    steps.append(f"resampled to {method.fs:g} Hz")
    for band, design in ((method.passband, "steep Blackman"), (method.bandpass, "Hamming")):
        if band:
            steps.append(f"filtered to {band[0]:g}-{band[1]:g} Hz ({design}, zero-phase FIR)")
    steps += [f"notch-filtered at {hz:g} Hz" for hz in notches(method)]
    own = [getattr(step, "func", step).__name__ for step in method._paper_steps()]
    own += [name for name in ("clean", "windows") if overrides(method, Method, name)]
    steps += [f"passed through the method's own {name}" for name in own]
    yield f"Before it is cut, it must have been {', then '.join(steps)}."
    yield "model.method.windows(signal) does all that follows any cleaning."
