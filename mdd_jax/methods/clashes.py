"""Refuses a subclass that uses the name of one of our members for something else."""

import contextlib
import inspect
import typing
from collections.abc import Iterator
from typing import Any, Literal

from ..errors import InputError
from ..options.types import bare, describe, setting
from ..runtime.code_digest import in_package

_MAY_BE_NONE = ("fit", "predict", "network")  # in a class that only extracts features


def check_members(cls: Any, settings: dict[str, Any]) -> None:
    """`settings` are those that it inherits from our classes, with their types."""
    for name, ours in (*_clashing_settings(cls, settings), *_clashing_functions(cls)):
        raise InputError(
            f"{cls.__name__}.{name} clashes with mdd_jax's {ours}. If you meant ours, make it "
            f"that. Otherwise rename it to own_{name}, under which your saved models still load."
        )


def _clashing_settings(cls: Any, settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    annotations = {}
    with contextlib.suppress(NameError):  # they name the class itself, which no setting can
        annotations = inspect.get_annotations(cls, eval_str=True)
    for name, kind in settings.items():
        is_another_type = _family(annotations.get(name, kind)) != _family(kind)
        if is_another_type or not _is_valid(cls, name, kind):
            yield name, f"setting of that name, which is {describe(kind)}"


def _is_valid(cls: Any, name: str, kind: Any) -> bool:
    owner = next(base for base in cls.__mro__ if name in vars(base))
    if in_package(owner):
        return True
    value = vars(owner)[name]
    if inspect.isfunction(value) or isinstance(value, property):
        return False
    try:
        setting(name, value, kind)
    except InputError:
        return False
    return True


def _family(kind: Any) -> Any:
    """`window_seconds: int` is still our number, and `pooling: str` our choice."""
    kind = bare(kind)
    if typing.get_origin(kind) is Literal:
        kind = type(typing.get_args(kind)[0])
    kind = typing.get_origin(kind) or kind
    return float if kind is int else kind


def _clashing_functions(cls: Any) -> Iterator[tuple[str, str]]:
    bases = [base for base in cls.__mro__ if in_package(base)]
    members = {name: value for base in reversed(bases) for name, value in vars(base).items()}
    for name, ours in members.items():
        theirs = inspect.getattr_static(cls, name)
        if name.startswith("_") or theirs is ours or (theirs is None and name in _MAY_BE_NONE):
            continue
        if isinstance(ours, property) and inspect.isfunction(theirs):
            yield name, "property of that name"
        elif inspect.isfunction(ours) and not _takes_the_arguments(theirs, ours):
            yield name, f"{name}({', '.join(_required(ours))})"


def _takes_the_arguments(theirs: Any, ours: Any) -> bool:
    if not inspect.isfunction(theirs):
        return callable(theirs) or isinstance(theirs, classmethod) or hasattr(theirs, "func")
    signature = inspect.signature(theirs, follow_wrapped=False)
    asked_for = {"covariates": None} if "covariates" in signature.parameters else {}  # by `predict`
    try:
        signature.bind(*_required(ours), **asked_for)
    except TypeError:
        return False
    return True


def _required(function: Any) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
