"""Every option by name, and which of them go together."""

import logging
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .declaring import Command
from .execution import ExecutionOptions
from .reading import CohortOptions, ReadOptions
from .running import RunOptions, Shortcuts

OPTIONS = {
    name: declared
    for cls in (RunOptions, Shortcuts, CohortOptions, ReadOptions, ExecutionOptions)
    for name, declared in cls.declared().items()
}
_IN_WORDS = {
    Command.EVALUATE: "one method's evaluation",
    Command.TABLE: "--table",
    Command.COMPARE: "--experiment=compare",
    Command.AUDIT: "--experiment=audit",
    Command.TRAIN: "--mode=train",
    Command.FEATURES: "--mode=features",
    Command.CONTRAST: "--mode=contrast",
    Command.PREDICT: "--mode=predict",
    Command.FOLDS: "--mode=folds",
}


def not_default(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of them that are options, and differ from their defaults."""

    def is_default(name: str, value: Any) -> bool:
        if isinstance(value, list | tuple | dict):
            return not value and not OPTIONS[name].default
        return value is None or (
            isinstance(value, str | int | float) and value == OPTIONS[name].default
        )

    return {n: value for n, value in given.items() if n in OPTIONS and not is_default(n, value)}


def check_usage(command: Command, given: Mapping[str, Any]) -> None:
    """Refuses an option that the command does not take, or that needs another."""
    for name in (chosen := not_default(given)):
        declared = OPTIONS[name]
        other, _, value = declared.needs.partition("=")
        if other and (other not in chosen or (value and chosen[other] != value)):
            raise InputError(f"--{name} needs --{declared.needs}.")
        if command in declared.commands:
            continue
        if command not in declared.ignored_by:
            takers = " or ".join(_IN_WORDS[taker] for taker in declared.commands)
            raise InputError(
                f"--{name} does not go with {_IN_WORDS[command]}. Drop it; it is for {takers}."
            )
        logging.getLogger("mdd_jax").warning(
            "--%s has no effect with %s.", name, _IN_WORDS[command]
        )
