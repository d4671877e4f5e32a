"""Times every job from Python and from the command line: python -m benchmarks.waiting

The people are simulated. Cold is a new process with nothing cached or compiled. Warm is the same
job again, with its features cached: in the same Python, or on the command line in a new work
directory. Only the command line writes a report. The usual way is timed after its imports.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ..commands import THIS_CHECKOUT, cost_of
from ..timing import print_row, processor, seconds
from .cases import CASES, Data, prepared


def in_this_process(name: str, data: Data, cache: Path) -> list[float | None]:
    """Cold, warm and the usual way. The first includes all that the call imports."""
    case, times = CASES[name], list[float | None]()
    logging.getLogger("mdd_jax").setLevel(logging.ERROR)
    for _ in range(2):
        started = time.perf_counter()
        case.python(data, cache)
        times.append(time.perf_counter() - started)
    if not case.usual:
        return [*times, None]
    from . import usual

    return [*times, seconds(lambda: getattr(usual, case.usual)(data))]


def from_python(name: str, data: Data, scratch: Path) -> list[float | None]:
    command = [sys.executable, "-m", "benchmarks.waiting", name, f"--child={data.folder}"]
    command += [f"--people={data.people}", f"--cache={scratch}/python"]
    environment = {n: v for n, v in os.environ.items() if n != "JAX_COMPILATION_CACHE_DIR"}
    done = subprocess.run(command, cwd=THIS_CHECKOUT, env=environment, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode()[-2000:])
    return json.loads(done.stdout.splitlines()[-1])


def from_the_command_line(name: str, data: Data, scratch: Path) -> list[float | None]:
    if not (flags := CASES[name].flags):
        return [None, None]
    given = [*flags.format(data=data).split(), f"--cache={scratch}/cache"]
    each = ([*given, f"--workdir={scratch}/{state}"] for state in ("cold", "warm"))
    return [cost_of(one, THIS_CHECKOUT, scratch / "compiled").seconds for one in each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="JOB", help=f"of {', '.join(CASES)}")
    parser.add_argument("--people", type=int, default=10, help="and ten times as many")
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--cache", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        data = Data(options.child, options.people)
        print(json.dumps(in_this_process(options.only[0], data, options.cache)))
        return
    print(f"{processor()}. Seconds.\n")
    header = ["job", "people", "Python, cold", "warm", "usual way", "command, cold", "warm"]
    print_row(header, header=True)
    with tempfile.TemporaryDirectory() as folder:
        sizes = [prepared(Path(folder), options.people * times) for times in (1, 10)]
        for name in options.only or CASES:
            for data in sizes:
                with tempfile.TemporaryDirectory() as scratch:
                    times = from_python(name, data, Path(scratch))
                    times += from_the_command_line(name, data, Path(scratch))
                print_row([name, data.people, *("–" if t is None else f"{t:.2f}" for t in times)])


if __name__ == "__main__":
    main()
