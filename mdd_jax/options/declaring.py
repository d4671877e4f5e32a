"""How an option is declared. Flags, --help, flags.txt and the reference are made from that."""

import dataclasses
import enum
import functools
import typing
from collections.abc import Mapping
from typing import Any, Self

from ..errors import InputError, WrongCall, brief
from .types import describe, is_optional, validated


class Command(enum.Flag):
    EVALUATE = enum.auto()
    TABLE = enum.auto()
    COMPARE = enum.auto()
    AUDIT = enum.auto()
    TRAIN = enum.auto()
    FEATURES = enum.auto()
    CONTRAST = enum.auto()
    PREDICT = enum.auto()
    FOLDS = enum.auto()


EVERY_COMMAND, NO_COMMAND = ~Command(0), Command(0)


class Group(enum.StrEnum):
    """In the order of --help."""

    WHAT = "Choose what to run"
    EVALUATION = "Evaluate a method"
    CONTRAST = "Contrast the groups"
    STUDY = "Run a study of your own"
    COMPARISON = "Compare methods"
    MODEL = "Apply a model"
    LABELS = "Read labels"
    RECORDINGS = "Read recordings"
    REUSE = "Reuse stored work"
    CLUSTER = "Use cores and clusters"


@dataclasses.dataclass(frozen=True)
class Option:
    name: str
    kind: Any
    default: Any
    group: Group
    help: str
    commands: Command = EVERY_COMMAND  # the others refuse it
    ignored_by: Command = NO_COMMAND  # these only warn, since a loop may give it to every command
    needs: str = ""  # another option, as NAME or NAME=VALUE
    repeatable: bool = False

    def checked(self, value: Any) -> Any:
        """As its type. None stands for the default."""
        if (value := self.default if value is None else value) is None:
            return None
        try:
            return validated(self.name, value, self.kind)
        except InputError:
            raise
        except ValueError:
            kind = typing.get_args(self.kind)[0] if is_optional(self.kind) else self.kind
            raise WrongCall(
                f"--{self.name} must be {describe(kind)}, not {brief(value)}."
            ) from None


def option(default: Any, group: Group, help: str, **more: Any) -> Any:
    """A field of `Options`. `more` are further fields of `Option`."""
    return dataclasses.field(default=default, metadata={"group": group, "help": help, **more})


@dataclasses.dataclass(frozen=True)
class Options:
    """Its fields that are made by `option` are checked, and each is the flag of its name."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            object.__setattr__(self, name, declared.checked(getattr(self, name)))

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Option]:
        return {
            field.name: Option(field.name, field.type, field.default, **field.metadata)
            for field in dataclasses.fields(cls)
            if field.metadata
        }

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From those of `given` that are its fields."""
        return cls(**{f.name: given[f.name] for f in dataclasses.fields(cls) if f.name in given})

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = {name: getattr(self, name) for name in self.declared()}
        return {
            name: value for name, value in values.items() if value != self.declared()[name].default
        }
