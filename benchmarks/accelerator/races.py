"""The four kernels and each paper's training step, timed beside PyTorch on the same device."""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..accelerator_cases import STEPS, WINDOWS
from ..kernel_cases import CASES
from ..timing import best_times, seconds
from .errors import value_error
from .machine import Machine
from .training import Training
from .workers import Verdict

_KERNELS = ("yule_walker + pdc", "wigner_bands", "plv", "yule_walker + dtf")
_PAPERS = ("pdc_cnn3d", "multilayer_cnn", "attention_cnn", "asymmetry_cnn", "topomap_mobilenet")
# Times as fast as PyTorch.
TARGETS = dict.fromkeys(_KERNELS, 5) | {f"{paper} step": 2 for paper in _PAPERS}
_AGREEMENT = 2e-3  # of the largest value, since both are float32


class Rival(NamedTuple):
    run: Callable[[], Any]  # returns when the device has finished, or returns JAX's arrays
    output: np.ndarray  # from the same input and weights as the other's


def race(name: str, machine: Machine) -> Verdict:
    with machine.device_code():
        device = _torch_device(machine)
        rivals_of = _steps if name in STEPS else _kernels
        work, ours, theirs = rivals_of(name, machine, device)
        rivals = {"ours": ours.run} | ({"theirs": theirs.run} if theirs else {})
        jax.block_until_ready([run() for run in rivals.values()])  # each compiles or tunes
        if machine.is_rehearsal:
            best = {side: seconds(run) for side, run in rivals.items()}
        else:
            best = best_times(rivals, 3)
    text = f"{1e3 * best['ours']:,.2f} ms for {work}"
    if not theirs:
        remedy = 'pip install -c constraints.txt ".[benchmarks]"'
        return Verdict(False, f"{text}, but no PyTorch here has this device: {remedy}")
    gap = value_error(name, ours.output, theirs.output)
    target = None if machine.is_rehearsal else TARGETS[name]
    return judged(text, best["theirs"] / best["ours"], target, gap)


def judged(text: str, ratio: float, target: float | None, gap: float) -> Verdict:
    asked = f"target {target}×" if target else "no target on a CPU"
    text = f"{ratio:.2f}× PyTorch ({asked}); {text}; outputs differ by {gap:.0e}"
    return Verdict(gap <= _AGREEMENT and ratio >= (target or 0), text)


def _torch_device(machine: Machine) -> str | None:
    if not importlib.util.find_spec("torch"):
        return None
    import torch

    if machine.is_rehearsal:
        return "cpu"
    return "cuda" if machine.platform == "gpu" and torch.cuda.is_available() else None


def _kernels(name: str, machine: Machine, device: str | None) -> tuple[str, Rival, Rival | None]:
    x = machine.windows(512, 32 if machine.is_rehearsal else WINDOWS)
    run = functools.partial(jax.jit(CASES[name].ours), jax.device_put(x))
    work, ours = f"{len(x)} windows", Rival(run, np.asarray(run()))
    if not device:
        return work, ours, None
    from .. import torch_kernels

    peer = torch_kernels.on_device(torch_kernels.KERNELS[name], x, device)
    return work, ours, Rival(peer, peer().cpu().numpy())


def _steps(name: str, machine: Machine, device: str | None) -> tuple[str, Rival, Rival | None]:
    paper, count = STEPS[name][0], 4 if machine.is_rehearsal else 20
    training = Training(paper, machine)
    state = jax.device_get(training.fold[0])
    weights = state.params | state.statistics
    logits = np.asarray(training.steps.infer(weights, training.x))
    work = f"{count} steps of {len(training.x)}"
    ours = Rival(functools.partial(training.advance, count), logits)
    if not device:
        return work, ours, None
    from .. import torch_networks

    network = getattr(torch_networks, paper)(training.steps.network(weights))
    inputs = np.array(training.method.inputs(jnp.asarray(training.x)))
    peer = torch_networks.DeviceTraining(network, inputs, training.y, training.method, device)
    return work, ours, Rival(functools.partial(peer.advance, count), peer.first_logits)
