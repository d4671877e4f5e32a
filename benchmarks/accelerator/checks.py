"""Each kernel, feature and training step on the device, against a result that did not use it."""

import functools
import time
from typing import Any

import jax
import numpy as np

from ..accelerator_cases import PROGRAMS, STEPS, Program
from ..rehearsal import on_the_cpu
from ..timing import seconds
from . import errors
from .machine import Machine
from .races import TARGETS
from .training import Training
from .workers import Verdict

_CHECKED_ROWS, _REHEARSED_ROWS = 4, 2
_LOSS_LIMIT = 1e-3
# What jobs run comes before what only the kernels' own users do.
NAMES = sorted(PROGRAMS, key=lambda name: not (name.endswith(" features") or name in STEPS))


def check(name: str, machine: Machine) -> Verdict:
    with machine.device_code():
        if name in STEPS:
            return _check_step(name, machine)
        program = PROGRAMS[name](machine.windows)
        return check_values(name, program, _REHEARSED_ROWS if machine.is_rehearsal else None)


def check_values(name: str, program: Program, most_rows: int | None = None) -> Verdict:
    arguments = [argument[:most_rows] for argument in program.arguments]
    on_device, started = jax.device_put(arguments), time.perf_counter()
    compiled = jax.jit(program.function).lower(*on_device).compile()
    compile_seconds, memory = time.perf_counter() - started, compiled.memory_analysis()
    ours = jax.block_until_ready(compiled(*on_device))
    run_seconds = seconds(functools.partial(compiled, *on_device))

    if program.rows_apart:  # from the first chunk of the batch to the last
        rows = np.unique(np.linspace(0, len(arguments[0]) - 1, _CHECKED_ROWS, dtype=int))
        ours = [np.asarray(output)[rows] for output in jax.tree.leaves(ours)]
        arguments = [argument[rows] for argument in arguments]
    against, exact = _reference(program, arguments)
    error, limit = errors.value_error(name, ours, exact), errors.value_limit(name)
    text = f"error {error:.0e} (limit {limit:.0e}) against {against}; "
    text += f"{1e3 * run_seconds:,.2f} ms for {len(on_device[0])}"
    text += f", compiled in {compile_seconds:.0f} s"
    text += f", {memory.temp_size_in_bytes / 2**20:.0f} MB of scratch" if memory else ""
    return Verdict(error <= limit, text)


def _reference(program: Program, arguments: list[np.ndarray]) -> tuple[str, Any]:
    """Random draws depend on the precision, so a program that makes any keeps float32."""
    wide = [argument.astype(float) for argument in arguments]
    if program.numpy:
        return "float64 NumPy", program.numpy(*wide)
    with on_the_cpu():
        if not program.rows_apart:
            return "float32 on the CPU", jax.device_get(jax.jit(program.function)(*arguments))
        with jax.enable_x64(True):
            return "float64 on the CPU", jax.device_get(jax.jit(program.function)(*wide))


def _check_step(name: str, machine: Machine) -> Verdict:
    method, folds = STEPS[name]
    precise = Training(method, machine, folds, precision="highest")
    loss, gradient = precise.first_step()
    exact_loss, exact = precise.first_step_on_the_cpu()
    found = {
        "loss": (abs(loss / exact_loss - 1), _LOSS_LIMIT),
        "gradient": (errors.gradient_error(gradient, exact), errors.gradient_limit(name)),
    }
    if name in TARGETS:  # this is the program that jobs run, and that is timed later
        usual = precise if machine.is_rehearsal else Training(method, machine, folds)
        found |= errors.errors_at_default_precision(name, usual.first_step(), (exact_loss, exact))
    parts = [f"{what} {error:.0e} (limit {limit:.0e})" for what, (error, limit) in found.items()]
    passed = all(error <= limit for error, limit in found.values())
    return Verdict(bool(passed), f"errors against the CPU's twin: {', '.join(parts)}")
