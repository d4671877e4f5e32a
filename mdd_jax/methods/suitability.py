"""Checks of a method, and of recordings against it, before any long work."""

import difflib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..data.checks.survey import Survey
from ..data.cohort import Cohort
from ..errors import InputError
from ..runtime.code_digest import is_ours
from ..training.recipe import HOOKS, hook
from .base import Method, balances
from .identity import own_code
from .network_method import NetworkMethod

_MAINS_DB = 10
_NEAR_MISS = 0.8  # of difflib's ratio


def check_complete(method: Method) -> None:
    base = NetworkMethod if isinstance(method, NetworkMethod) else Method
    needed = ["network"] if base is NetworkMethod else ["fit", "predict"]
    if absent := [n for n in needed if getattr(type(method), n) is getattr(base, n)]:
        raise InputError(f"{type(method).__name__} must define {' and '.join(absent)}.")


def check_spelling(method: Method) -> None:
    """Refuses a member that nothing uses, if it is nearly one that it would replace."""
    if not (code := own_code(method)):
        return
    classes = type(method).__mro__
    own = {name for cls in classes[:-1] if not is_ours(cls) for name in vars(cls)}
    known = {name for cls in classes if is_ours(cls) for name in vars(cls)}
    for name in own & HOOKS.keys() - code.whole.names if isinstance(method, NetworkMethod) else ():
        if callable(getattr(method, name)) and not hook(method, name):
            raise InputError(f"{type(method).__name__}.{name} must take (self, {HOOKS[name]}).")
    for name in sorted(own - known - code.whole.names):
        near = difflib.get_close_matches(name.lower(), sorted(known - own), 1, _NEAR_MISS)
        if near and not name.startswith("_"):
            raise InputError(
                f"{type(method).__name__} defines {name}, which nothing uses. Did you mean "
                f"{near[0]}? If not, remove it or give it a clearly different name."
            )


def feature_axes(method: Method) -> dict[str, list[Any]]:
    """Traces the features, which lets the kernels object to the settings."""
    windows = jax.ShapeDtypeStruct((3, len(method.channels), method.samples), jnp.float32)
    try:
        traced = jax.eval_shape(lambda x: method.features(x), windows)  # a lambda is traced anew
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


def unfit(method: Method, survey: Survey) -> str | None:
    """Why a readable recording cannot serve this method, if so."""
    needed = min(method.highest_frequency, method.passband[1] if method.passband else np.inf)
    if survey.fs < 2 * needed:
        return (
            f"is sampled at {survey.fs:g} Hz, but {method.name} reads up to {needed:g} Hz and "
            f"needs {2 * needed:g}; narrow it with --passband"
        )
    if survey.longest_stretch < method.window_seconds:
        return (
            f"is too short: its longest usable stretch is {survey.longest_stretch:.1f} s, and "
            f"{method.name} needs windows of {method.window_seconds:g} s; see --set=window_seconds="
        )
    return None


def remedy_for_monotony(method: Method) -> str:
    if balances(method) or not method._outcome.classes:
        return "It has learned little."
    return "It has learned little; if the classes differ in size, see --set=class_weight=balanced."


def mains_notes(method: Method, cohort: Cohort) -> list[str]:
    """Warns of mains at the frequency that the notch does not remove."""
    if method.mains not in (50, 60):
        return []
    ours, other = ("50", "60") if method.mains == 50 else ("60", "50")
    peaks = [cohort.surveys[recording.file].lines for recording in cohort.recordings]
    count = sum(db[other] > db[ours] + _MAINS_DB for db in peaks)
    return [f"{count} recordings show mains at {other} Hz; see --mains={other}"] if count else []
