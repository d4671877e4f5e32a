"""What every public function shares: its options' help, and a clear refusal of a wrong call."""

import difflib
import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

from ..errors import WrongCall
from .registry import OPTIONS
from .types import bare, describe

F = TypeVar("F", bound=Callable[..., Any])

_PLACE = re.compile(r"^( *)\{options\}$", re.MULTILINE)
_SHARED = {
    "cohort": "A `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.",
    "method": 'A name in `METHODS`, a `Method` or its class, "FILE.py:CLASS", or a scikit-learn '
    "estimator of `[window, channel, time]` in µV.",
    "**settings": "Replace the method's defaults, such as `window_seconds=2` or "
    '`cleaning="standard"`.',
}


def public(function: F) -> F:
    """In its docstring, a line `{options}` stands for each argument that it does not describe."""

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        check_call(function, *arguments, **named)
        return function(*arguments, **named)

    if call.__doc__:
        call.__doc__ = _PLACE.sub(lambda place: _described(function, place[1]), call.__doc__)
    return cast(F, call)


def check_call(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **named)
    except TypeError as error:
        unknown = [name for name in named if name not in signature.parameters]
        near = unknown and difflib.get_close_matches(unknown[0], signature.parameters, 1)
        hint = f"Did you mean {near[0]}?" if near else f"See help({function.__name__})."
        raise WrongCall(f"{function.__name__}: {error}. {hint}") from None


def _described(function: Callable[..., Any], indent: str) -> str:
    lines = []
    for name, parameter in inspect.signature(function).parameters.items():
        name = f"**{name}" if parameter.kind is parameter.VAR_KEYWORD else name
        if f"\n{indent}{name}:" not in (function.__doc__ or ""):
            text = f"{name}: {_SHARED.get(name) or _help(name)}"
            lines += textwrap.wrap(text, 96, initial_indent=indent, subsequent_indent=f"{indent}  ")
    return "\n".join(lines)


def _help(name: str) -> str:
    kind, text = bare(OPTIONS[name].kind), OPTIONS[name].help
    has_choices = typing.get_origin(kind) is Literal
    return f"{text} It is {describe(kind)}." if has_choices else text
