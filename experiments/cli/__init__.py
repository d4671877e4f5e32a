"""Detects major depressive disorder from resting EEG. A research tool, not a diagnostic device.

Usage: %s --experiment=NAME [--data=PATH] [--workdir=DIR] ...
"""

import contextlib
import gc
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

from absl import flags as absl_flags

from mdd_jax import __version__
from mdd_jax.errors import InputError, is_the_machines
from mdd_jax.options.declaring import Command
from mdd_jax.options.registry import check_usage, not_default
from mdd_jax.runtime import allocator, preemption
from mdd_jax.runtime.buckets.bucket import BucketError

from . import catalogue, flags
from .flag_files import expanded
from .help_text import help_text


def main() -> None:
    allocator.reuse_memory()
    preemption.handle_sigterm()
    preemption.leave_at_once_on_sigint()
    _log_plainly()
    try:
        run(sys.argv)
    except InputError as error:
        _leave(1 if is_the_machines(error) else 2, f"Error: {error}")
    except BucketError as error:
        _leave(1, f"Error: {error}")
    except OSError as error:
        _leave(
            1, f"Error: {error}. Check that it exists, is writable and has room, then run again."
        )
    except preemption.Preempted:
        if hosts := sys.modules.get(f"{__name__}.stopping"):  # unless stopped before JAX loaded
            hosts.wait_for_the_others()
        _leave(143, f"Stopped by SIGTERM. {_how_to_resume()}")
    except KeyboardInterrupt:
        _leave(130, f"Interrupted. {_how_to_resume()}")


def run(argv: list[str]) -> None:
    if (given := _parse(argv)) is None:
        return
    if not (command := _command(given)):
        print(catalogue.overview())
        return
    check_usage(command, given)
    with _without_collecting():
        from . import commands  # loads JAX and MNE, which a list or a mistake does not need

    commands.run(command, given)


def _command(given: dict[str, Any]) -> Command | None:
    """None where the flags ask for nothing."""
    experiment, mode = flags.FLAGS.experiment, flags.FLAGS.mode
    if experiment:
        catalogue.experiment(experiment)
    elif mode not in ("predict", "contrast", "folds"):
        if stray := sorted(not_default(given).keys() & {"mode", "data", "table", "model"}):
            raise InputError(f"--{stray[0]} needs an --experiment; run without flags to list them.")
        return None
    if experiment in ("audit", "compare"):
        if mode != "evaluate":
            hint = " For a comparison's folds, drop it and give --folds=5." * (mode == "folds")
            raise InputError(
                f"--mode={mode} needs a method as --experiment, not {experiment}.{hint}"
            )
        return Command[experiment.upper()]
    if mode == "predict" and not given.keys() >= {"model", "data"}:
        raise InputError("--mode=predict needs --model=DIR and --data=PATH.")
    return Command.TABLE if mode == "evaluate" and flags.FLAGS.table else Command[mode.upper()]


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Imports make a million objects and no garbage, and the collector would walk them often."""
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            gc.freeze()
        gc.enable()


def _parse(argv: list[str]) -> dict[str, Any] | None:
    """None if help or the version was all that was asked for."""
    if {"-h", "--help", "--helpshort", "--helpfull"} & set(argv):
        print(help_text(__doc__ % "mdd-jax"))
        return None
    if "--version" in argv:
        print(f"mdd_jax {__version__}")
        return None
    argv = expanded(argv)
    try:
        _, *stray = flags.FLAGS(argv)
    except absl_flags.UnrecognizedFlagError as error:
        name, _, value = str(error.flagvalue).lstrip("-").partition("=")
        raise InputError(
            f"{str(error).rstrip('.?')}. If it is a setting of the method, write "
            f"--set={name}={value or 'VALUE'}. See --settings for those, and --help for flags."
        ) from None
    except absl_flags.Error as error:
        raise InputError(f"{str(error).rstrip('.?')}. See --help.") from None
    if stray:
        raise InputError(f"{stray[0]!r} is not a flag. Write --name=value, and quote any spaces.")
    return flags.given(argv)


def _how_to_resume() -> str:
    without = ", without --fresh," if flags.FLAGS["fresh"].value else ""
    return f"The same command{without} resumes this run."


def _log_plainly() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    log = logging.getLogger("mdd_jax")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    logging.getLogger("absl").setLevel(logging.ERROR)  # orbax narrates every save


def _leave(code: int, message: str) -> None:
    print(message, file=sys.stderr, flush=True)
    sys.stdout.flush()
    # A normal exit would wait for other devices' folds, and at JAX's barrier for other hosts.
    os._exit(code)
