"""Checks and times this machine's accelerator: python -m benchmarks.accelerator --data=husm

Each row passes or fails, the most important first, and is printed as soon as it is known. The exit
status is 1 if any failed. On a CPU it rehearses a GPU's code on small inputs, with no speed target.
"""

import argparse
import dataclasses
import functools
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..accelerator_cases import PROGRAMS
from ..cards import CARDS
from ..timing import print_row
from . import checks, estimates, main_job, races
from .machine import Machine, prepare
from .workers import Row, Verdict, run_rows

_MARGIN_SECONDS = 20  # to start, and to stop the workers


def stages(machine: Machine) -> Iterator[tuple[list[Row], int]]:
    """The rows of each, and how many of them run at once. What is timed runs alone."""

    def check(name: str) -> Row:
        return Row(name, functools.partial(checks.check, name, machine))

    def race(name: str) -> Row:
        return Row(f"{name} beside PyTorch", functools.partial(races.race, name, machine))

    yield [Row("main job", functools.partial(main_job.run, machine), main_job.SHARE)], 1
    yield [check(name) for name in races.TARGETS], machine.workers
    yield [race(name) for name in races.TARGETS], 1
    others = [name for name in checks.NAMES if name not in races.TARGETS]
    yield [check(name) for name in others], machine.workers


def verdicts(options: argparse.Namespace, scratch: Path) -> Iterator[tuple[str, Verdict]]:
    seconds = 60 * options.minutes - _MARGIN_SECONDS
    deadline = time.monotonic() + seconds
    first = Row("device", functools.partial(prepare, options.data, scratch), share=1)
    ((name, found),) = run_rows([first], 1, seconds, deadline)
    yield name, found
    if not found.value:
        return
    machine = dataclasses.replace(found.value, workers=options.workers or found.value.workers)
    for rows, workers in stages(machine):
        chosen = [row for row in rows if row.name in options.only or not options.only]
        yield from run_rows(chosen, workers, seconds, deadline)


def parse() -> argparse.Namespace:
    names = ["main job", *PROGRAMS, *(f"{name} beside PyTorch" for name in races.TARGETS)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="simulated")
    parser.add_argument("--minutes", type=float, default=7, help="rows that are left then fail")
    parser.add_argument("--workers", type=int, help="checks at once; 1 gives each a quiet card")
    parser.add_argument("--target", choices=[*CARDS, "v5e"], help="estimates for it instead")
    parser.add_argument("--most_launches", type=int, help="fails an estimate that has more")
    parser.add_argument("--top", type=int, default=0, help="lists an estimate's dearest operations")
    parser.add_argument("only", nargs="*", metavar="NAME", help="; ".join(names))
    options = parser.parse_args()
    if unknown := set(options.only) - set(PROGRAMS if options.target else names):
        parser.error(f"there is no {unknown.pop()!r}; see --help")
    return options


def main() -> None:
    options = parse()
    if options.target:
        return estimates.show(options.target, options.only, options.top, options.most_launches)
    warnings.filterwarnings("ignore", "A worker stopped")  # loky renews one that has grown
    started, passed, failed = time.monotonic(), 0, 0
    print_row(["row", "verdict", "at s", "measured"], header=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # the workers share the card
        os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{scratch}/compiled"  # and their programs
        for name, verdict in verdicts(options, Path(scratch)):
            word = "pass" if verdict.passed else "FAIL"
            print_row([name, word, f"{time.monotonic() - started:.0f}", verdict.text])
            passed, failed = passed + verdict.passed, failed + (not verdict.passed)
    print(f"\n{passed} rows passed and {failed} failed, in {time.monotonic() - started:.0f} s.")
    raise SystemExit(int(failed > 0))


if __name__ == "__main__":
    main()
