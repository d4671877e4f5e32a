"""An `InputError` for a public function's wrong arguments, in place of whatever they cause."""

import difflib
import functools
import inspect
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from ..errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

_TYPES: tuple[tuple[Any, str, str], ...] = (
    (
        numbers.Integral,
        "a whole number",
        "folds repeats first_folds permutations tune_folds held_out_folds seed cores",
    ),
    (numbers.Real, "a number", "scale sampling_rate mdd_from control_to false_call_rate"),
    (
        str,
        "text",
        "protocol budget correction label_column montage recorded_reference task encoding unit "
        "regress",
    ),
    (str | os.PathLike, "a path", "workdir cache folder path"),
    (Mapping, 'a dictionary, such as {"order": [3, 5]}', "tune"),
    (Iterable, "a list", "methods full_schedule channels channel_names rename predictions"),
)
_BY_NAME = {name: (kind, words) for kind, words, names in _TYPES for name in names.split()}


class WrongCall(InputError, TypeError):
    """Python raises a `TypeError` for these, and a program may catch that."""


def checked(function: F) -> F:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        try:
            given = signature.bind(*arguments, **named).arguments
        except TypeError as error:
            unknown = [name for name in named if name not in signature.parameters]
            near = unknown and difflib.get_close_matches(unknown[0], signature.parameters, 1)
            hint = f"Did you mean {near[0]}?" if near else f"See help({function.__name__})."
            raise WrongCall(f"{function.__name__}: {error}. {hint}") from None
        try:
            return function(*arguments, **named)
        except Exception as error:  # only now, since a value of another kind may well work
            for name in (name for name in given if name in _BY_NAME):
                value, (kind, words) = given[name], _BY_NAME[name]
                if not isinstance(value, kind) and value is not signature.parameters[name].default:
                    raise WrongCall(f"{name} must be {words}, not {brief(value)}.") from error
            raise

    return cast(F, call)


def brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) < 60 and "\n" not in text else f"a {type(value).__name__}"
