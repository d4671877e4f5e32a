"""Checks of a method, and of recordings against it, before any long work."""

import difflib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..data.checks.requirements import SignalRequirement
from ..data.cohort import Cohort
from ..errors import InputError
from ..layers.network import refuse_linen
from ..runtime.code_digest import in_package
from .base import Method, notches
from .identity import own_code
from .network_method import NetworkMethod, compiled, has_objective
from .traits import overrides

_NEAR_MISS = 0.8  # of difflib's ratio


def check_complete(method: Method) -> None:
    base = NetworkMethod if isinstance(method, NetworkMethod) else Method
    needed = ["network"] if base is NetworkMethod else ["fit", "predict"]
    if absent := [n for n in needed if not overrides(method, base, n)]:
        raise InputError(f"{type(method).__name__} must define {' and '.join(absent)}.")
    refuse_linen(getattr(type(method), "network", None))


def check_spelling(method: Method) -> None:
    """Refuses a member that nothing uses, if it is nearly one that it would replace."""
    if not (code := own_code(method)):
        return
    classes = type(method).__mro__
    written = {name for cls in classes[:-1] if not in_package(cls) for name in vars(cls)}
    known = {name for cls in classes if in_package(cls) for name in vars(cls)}
    unused = written - code.whole.names
    for name in sorted(unused - known):
        near = difflib.get_close_matches(name.lower(), sorted(known - written), 1, _NEAR_MISS)
        if near and not name.startswith(("_", "own_")):
            raise InputError(
                f"{type(method).__name__} defines {name}, which nothing uses. Did you mean "
                f"{near[0]}? If not, remove it or give it a clearly different name."
            )


def needs_labels(method: Method, covariates: int) -> bool:
    """False for a network whose objective computes nothing from them."""
    if not has_objective(method) or overrides(method, NetworkMethod, "fit"):
        return True
    assert isinstance(method, NetworkMethod)
    window = np.ones((1, *map(len, feature_axes(method).values())), np.float32)
    shape = method.examples(window).shape[1:]
    program = compiled(method).traced_objective(shape, covariates)
    labels = program.invars[0]
    return any(given is labels for equation in program.eqns for given in equation.invars)


def feature_axes(method: Method) -> dict[str, list[Any]]:
    """Traces the features, which lets the kernels object to the settings."""
    if method._columns:
        return {"feature": list(method._columns)}
    windows = jax.ShapeDtypeStruct((3, len(method.channels), method.samples), jnp.float32)
    settled = method._for_a_recording(None)
    try:
        traced = jax.eval_shape(lambda x: settled.features(x), windows)  # a lambda is traced anew
    except ValueError as error:
        raise InputError(f"The settings of {method.name} do not fit together: {error}.") from None
    except jax.errors.JAXTypeError as error:
        raise InputError(
            f"The features of {method.name} must be a JAX function ({type(error).__name__}). "
            "Use jax.numpy, or move NumPy code into fit and predict."
        ) from None
    shape = getattr(traced, "shape", ())
    if shape[:1] != (3,) or not jnp.isrealobj(traced):
        raise InputError(f"The features of {method.name} must be one real array, [window, ...].")
    axes = method.axes() or {f"axis{i}": list(range(n)) for i, n in enumerate(shape[1:], 1)}
    if tuple(map(len, axes.values())) != shape[1:]:
        raise InputError(f"The axes of {method.name} do not fit its features' shape, {shape[1:]}.")
    return axes


def reads_signals(method: Method) -> bool:
    """Whether its features are the windows themselves."""
    return tuple(map(len, feature_axes(method).values())) == (len(method.channels), method.samples)


def requirement_of(method: Method) -> SignalRequirement:
    hz = min(method.highest_frequency, method.passband[1] if method.passband else np.inf)
    return SignalRequirement(hz, method.window_seconds, method.name)


def remedy_for_constant_predictions(method: Method) -> str:
    if method.class_weight or not method._outcome.classes:
        return "It has learned little."
    return "It has learned little; if the classes differ in size, see --set=class_weight=balanced."


def mains_notes(method: Method, cohort: Cohort) -> list[str]:
    """Of mains that a notch misses, because the user or a stored model chose another."""
    shown = [info.shown_mains for info in cohort.with_signals.used_infos] if method.mains else []
    return [
        f"{shown.count(hz)} recordings show mains at {hz} Hz; see --mains={hz}"
        for hz in (50, 60)
        if hz in shown and hz not in notches(method)
    ]
