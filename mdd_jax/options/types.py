"""Reading a setting's value, from the command line or from JSON, as its annotated type."""

import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Union

from ..errors import InputError

# A constraint is its description, its test, and any reader of its own.
Count = Annotated[int, "a whole number above 0", lambda n: n > 0]
CountOrZero = Annotated[int, "a whole number, 0 or more", lambda n: n >= 0]
Positive = Annotated[float, "a number above 0", lambda x: x > 0]
NonNegative = Annotated[float, "a number, 0 or more", lambda x: x >= 0]
Share = Annotated[float, "a number from 0 to below 1", lambda x: 0 <= x < 1]
Band = Annotated[tuple[float, float], "LOW,HIGH in Hz, low below high", lambda b: 0 <= b[0] < b[1]]
Names = Annotated[tuple[str, ...], "distinct names, A,B,...", lambda n: len(set(n)) == len(n)]
_FLAGS = ("passband", "epochs", "cleaning", "adjust", "learning_curve", "interval_widths")
_PLAIN = (int, float, str, bool)


def describe(kind: Any) -> str:
    origin, args = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return args[1]
    if origin is Literal:
        return "one of " + ", ".join(map(str, args))
    if origin in (Union, types.UnionType):
        return f"{describe(args[0])}; or none"
    if origin is tuple:
        return "LOW,HIGH pairs separated by /" if args[0] == Band else f"each {describe(args[0])}"
    if kind not in _PLAIN:
        return "it the type int, float, str, bool, or a tuple of them, in its class"
    return "true or false" if kind is bool else kind.__name__


def convert(value: Any, kind: Any) -> Any:
    """Raises ValueError or TypeError if `value` is not of `kind`."""
    origin, args = typing.get_origin(kind), typing.get_args(kind)
    text = str(value).strip()
    if origin in (Union, types.UnionType):
        return None if text.lower() == "none" else convert(value, args[0])
    if origin is Annotated:
        result = args[3](value) if len(args) > 3 else convert(value, args[0])
        return _valid(result, args[2](result))
    if origin is Literal:
        options = {str(option).lower(): option for option in args}
        return _valid(options.get(text.lower()), text.lower() in options)
    if origin is tuple:
        separator = "/" if _is_tuple(args[0]) else ","
        parts = text.split(separator) if isinstance(value, str) else list(value)
        kinds = [args[0]] * len(parts) if args[-1] is ... else args
        return _valid(tuple(convert(p, k) for p, k in zip(parts, kinds, strict=True)), bool(parts))
    if kind is bool:
        return _valid(text.lower() in ("true", "1"), text.lower() in ("true", "false", "1", "0"))
    if kind is str:
        return _valid(text, bool(text))
    _valid(value, kind in _PLAIN)
    number = kind(value if isinstance(value, numbers.Integral) else text)
    return _valid(number, math.isfinite(number))


def setting(name: str, value: Any, kind: Any) -> Any:
    """`convert`, with a refusal that names the flag."""
    try:
        return convert(value, kind)
    except InputError:
        raise
    except (TypeError, ValueError):
        flag = f"--{name}" if name in _FLAGS else f"Setting {name}"
        raise InputError(f"{flag}={value} is not valid. Give {describe(kind)}.") from None


def show(value: Any) -> str:
    """As `convert` reads it back."""
    if isinstance(value, tuple | list):
        return ("/" if value and isinstance(value[0], tuple | list) else ",").join(map(show, value))
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def takes_commas(kind: Any) -> bool:
    return typing.get_origin(kind) is tuple or any(map(takes_commas, typing.get_args(kind)))


def _is_tuple(kind: Any) -> bool:
    return kind == Band or typing.get_origin(kind) is tuple


def _valid(value: Any, condition: bool) -> Any:
    if not condition:
        raise ValueError(value)
    return value


def as_flags(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={show(value)}" for name, value in settings.items())


def as_texts(values: Any, flag: str) -> tuple[str, ...]:
    """A flag's list from Python: text with commas, one value, or any collection."""
    if isinstance(values, str):
        return tuple(filter(None, (value.strip() for value in values.split(","))))
    if isinstance(values, Mapping):
        raise InputError(f"--{flag} must be a list of values.")
    return tuple(
        map(str, values if isinstance(values, Iterable) else [] if values is None else [values])
    )
