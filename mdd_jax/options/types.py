"""The types of settings and options, and reading a value as one from Python, a flag or JSON.

An `Annotated` type starts with its description in words, which a refusal quotes.
"""

import functools
import math
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Union

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
)

from ..errors import InputError

_SCALARS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}
_FLAGS = ("passband", "epochs", "cleaning", "adjust", "learning_curve", "interval_widths")


def as_texts(values: Any, flag: str) -> tuple[str, ...]:
    """A flag's list from Python: text with commas, one value, or any collection."""
    if isinstance(values, str):
        return tuple(filter(None, (value.strip() for value in values.split(","))))
    if isinstance(values, Mapping):
        raise InputError(f"--{flag} must be a list of values.")
    if isinstance(values, Iterable):
        return tuple(map(str, values))
    return () if values is None else (str(values),)


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= band[0] < band[1]:
        raise ValueError(band)
    return band


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise ValueError(names)
    return names


def _one_or_more(value: Any) -> float | tuple[float, ...]:
    numbers = sorted({float(text) for text in as_texts(value, "mains")})
    if not (numbers and all(0 < number < math.inf for number in numbers)):
        raise ValueError(value)
    return numbers[0] if len(numbers) == 1 else tuple(numbers)


Count = Annotated[int, "a whole number above 0", Field(gt=0)]
CountOrZero = Annotated[int, "a whole number, 0 or more", Field(ge=0)]
Positive = Annotated[float, "a number above 0", Field(gt=0)]
NonNegative = Annotated[float, "a number, 0 or more", Field(ge=0)]
Share = Annotated[float, "a number from 0 to below 1", Field(ge=0, lt=1)]
Band = Annotated[tuple[float, float], "LOW,HIGH in Hz, low below high", AfterValidator(_rising)]
Names = Annotated[tuple[str, ...], "distinct names, A,B,...", AfterValidator(_distinct)]
Mains = Annotated[
    float | tuple[float, ...], "a frequency in Hz, or both as 50,60", PlainValidator(_one_or_more)
]
AS_LIST = BeforeValidator(lambda values, about: as_texts(values, about.context))
Texts = Annotated[tuple[str, ...], "a list", AS_LIST]


def is_optional(kind: Any) -> bool:
    return typing.get_origin(kind) in (Union, types.UnionType)


def bare(kind: Any) -> Any:
    """Without its constraints, and without None."""
    if is_optional(kind) or typing.get_origin(kind) is Annotated:
        return bare(typing.get_args(kind)[0])
    return kind


def is_tuple(kind: Any) -> bool:
    return typing.get_origin(bare(kind)) is tuple


def describe(kind: Any) -> str:
    origin, args = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return args[1]
    if origin is Literal:
        return "one of " + ", ".join(map(str, args))
    if is_optional(kind):
        return f"{describe(args[0])}; or none"
    if origin is tuple:
        return "LOW,HIGH pairs separated by /" if args[0] == Band else f"each {describe(args[0])}"
    return _SCALARS.get(kind, "it the type int, float, str, bool, or a tuple of them, in its class")


def validated(name: str, value: Any, kind: Any) -> Any:
    """Raises a ValueError if it is not of `kind`, which is an `InputError` if that says more."""
    try:
        return _adapter(kind).validate_python(value, context=name)
    except ValidationError as refusal:
        cause = refusal.errors()[0].get("ctx", {}).get("error")
        raise (cause if isinstance(cause, InputError) else refusal) from None


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def setting(name: str, value: Any, kind: Any) -> Any:
    """A method's setting as its type, or a refusal that names the flag."""
    if is_optional(kind) and str(value).strip().lower() == "none":
        return None
    required = typing.get_args(kind)[0] if is_optional(kind) else kind
    try:
        return validated(name, _as_written(value, required), required)
    except InputError:
        raise
    except (TypeError, ValueError):
        flag = f"--{name}" if name in _FLAGS else f"Setting {name}"
        raise InputError(f"{flag}={value} is not valid. Give {describe(kind)}.") from None


def _as_written(value: Any, kind: Any) -> Any:
    """As text, in the type's tuples: 2.5,28 is a pair, and ec is the option EC."""
    if any(isinstance(part, PlainValidator) for part in typing.get_args(kind)):
        return value  # the type has a reader of its own
    kind, text = bare(kind), str(value).strip()
    args = typing.get_args(kind)
    if typing.get_origin(kind) is Literal:
        return {str(option).lower(): option for option in args}.get(text.lower(), text)
    if is_tuple(kind):
        separator = "/" if is_tuple(args[0]) else ","
        parts = text.split(separator) if isinstance(value, str) else list(value)
        kinds = [args[0]] * max(len(parts), 1) if args[-1] is ... else args
        return tuple(_as_written(*pair) for pair in zip(parts, kinds, strict=True))
    if kind not in _SCALARS or not text:
        raise ValueError(value)
    return text


def show(value: Any) -> str:
    """As `setting` reads it back."""
    if isinstance(value, tuple | list):
        return ("/" if value and isinstance(value[0], tuple | list) else ",").join(map(show, value))
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def as_flags(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={show(value)}" for name, value in settings.items())
