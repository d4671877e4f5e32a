"""The setting `cleaning`: names of our steps, and functions of the user's."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator

from ..data.recording import Signal
from ..errors import InputError
from ..preprocessing.cleaning.steps import STANDARD, is_step
from .own_files import run_file

_OWN = "own:"


class OwnStep(str):
    """A user's function, stored by its name alone. A model that was loaded lacks the function."""

    function: Callable[[Signal], Signal] | None = None

    @classmethod
    def of(cls, function: Callable[[Signal], Signal]) -> Self:
        named = getattr(function, "func", function)  # of a partial
        step = cls(_OWN + getattr(named, "__name__", type(named).__name__))
        step.function = function
        return step


def _read(value: Any) -> tuple[str, ...] | None:
    given = value.split(",") if isinstance(value, str) else value
    items = given if isinstance(given, Iterable) else [given]
    return tuple(step for item in items for step in _steps(item)) or None


def _steps(item: Any) -> tuple[str, ...]:
    if isinstance(item, OwnStep):
        return (item,)
    if callable(item):
        return (OwnStep.of(item),)
    if (text := str(item).strip()).startswith(_OWN):
        return (OwnStep(text),)
    if ".py:" in text:
        return (OwnStep.of(_from_file(*text.rsplit(":", 1))),)
    if (text := text.lower()) != "standard" and not is_step(text):
        raise ValueError(text)
    return STANDARD if text == "standard" else (text,)


def _from_file(file: str, name: str) -> Callable[[Signal], Signal]:
    if not (path := Path(file).expanduser().resolve()).is_file():
        raise InputError(f"{file} does not exist. Give your cleaning step as FILE.py:FUNCTION.")
    if not callable(function := getattr(run_file(path), name, None)):
        raise InputError(f"{file} has no function {name!r}. Give FILE.py:FUNCTION.")
    return function


CleaningSteps = Annotated[
    tuple[str, ...],
    "standard, or steps in order from bad_channels, ica, asr, reject and FILE.py:FUNCTION",
    PlainValidator(_read),
]
