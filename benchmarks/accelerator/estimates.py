"""What a compiler expects of a chip that is not here. It needs JAX's CUDA plugin, or libtpu."""

import collections
import math
import re
from collections.abc import Sequence

import numpy as np

from .. import gpu_estimates, tpu_estimates
from ..accelerator_cases import PROGRAMS, SCHEDULES, Program
from ..cards import CARDS, Card
from ..timing import print_row, processor


def for_a_tpu(program: Program, top: int) -> list[list[str]]:
    found = tpu_estimates.estimate(program.function, *program.arguments)
    bound, floor = found.floor(program.flops)
    total = found.seconds.total()
    row = [
        f"{1e3 * total:.3g}",
        f"{found.scratch_bytes / 2**20:.0f}",
        f"{found.compile_seconds:.0f}",
        f"{total / floor:.0f}× {bound}",
        ", ".join(sorted(found.unknown)),
    ]
    by_operation: collections.Counter[str] = collections.Counter()
    for operation, spent in found.seconds.items():
        by_operation[re.sub(r"^(\S+?)[.\d]* ", r"\1 ", operation)[:120]] += spent
    return [row, *([f"{1e3 * spent:.3g}", name] for name, spent in by_operation.most_common(top))]


def for_a_card(program: Program, card: Card, top: int) -> list[list[str]]:
    found = gpu_estimates.estimate(card, program.function, *program.arguments)
    row = [
        f"{1e3 * found.total:.3g}",
        f"{1e3 * found.xla_seconds:.3g}",
        f"{found.launches}",
        f"{found.syncs}" + "+" * found.open_loops,
        f"{found.float64_flops / 1e9:.2g}",
        f"{found.moved_bytes / 1e9:.2g}",
        f"{found.scratch_bytes / 2**20:.0f}",
        f"{found.compile_seconds:.0f}",
    ]
    dearest = sorted(found.seconds.items(), key=lambda entry: -entry[1])[:top]
    return [row, *([f"{1e3 * spent:.3g}", name] for name, spent in dearest)]


def noise(samples: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, 19, samples), np.float32)


def show(target: str, names: Sequence[str], top: int, most_launches: int | None) -> None:
    if card := CARDS.get(target):
        print(f"A model's estimates for one {card.name}, compiled on {processor()}.")
        print(gpu_estimates.LEGEND)
        header = ["estimated ms", "by XLA's model", "launches", "syncs", "float64 GFLOP"]
        header += ["GB moved", "scratch MB", "compile CPU s"]
    else:
        print(f"A compiler's estimates for one TPU v5e chip, compiled on {processor()}.")
        print(tpu_estimates.LEGEND)
        header = ["estimated ms", "scratch MB", "compile CPU s", "over floor", "no estimate for"]
    print_row(["", "windows", *header], header=True)
    milliseconds = {}
    for name in names or PROGRAMS:
        program = PROGRAMS[name](noise)
        rows = for_a_card(program, card, top) if card else for_a_tpu(program, top)
        print_row([name, program.size, *rows[0]])
        milliseconds[name] = float(rows[0][0])
        for operation in rows[1:]:
            print_row(["", "", *operation])
        if card and int(rows[0][2]) > (most_launches or math.inf):
            raise SystemExit(f"{name} takes over {most_launches} launches.")
    if any(f"{name} step" in milliseconds for name in SCHEDULES):
        print()
        print_row(["method", "schedule", "steps", "minutes at that rate"], header=True)
    for name, (schedule, steps) in SCHEDULES.items():
        if each := milliseconds.get(f"{name} step"):
            print_row([name, schedule, f"{steps:,.0f}", f"{steps * each / 6e4:.3g}"])
