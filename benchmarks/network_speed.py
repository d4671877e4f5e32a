"""Each network's training step beside PyTorch's: python -m benchmarks.network_speed --data=husm"""

import argparse
import dataclasses
import warnings
from typing import Any

import jax
import joblib
import numpy as np
import torch

import mdd_jax
from mdd_jax.methods.network_method import NetworkMethod
from mdd_jax.papers.registry import METHODS
from mdd_jax.runtime import cores
from mdd_jax.runtime.allocator import reuse_memory
from mdd_jax.training.steps import Steps

from . import torch_networks
from .timing import print_row, processor, rate, seconds

_SHARED = {
    "plv_cnn": "small_cnn",
    "coherence_cnn": "small_cnn",
    "transfer_entropy_cnn": "directed_cnn",
}


def _braindecodes(network: Any) -> Any:
    from .braindecode_networks import peer_of  # only two rows need that package

    return peer_of(network)


def measure(method: NetworkMethod, cohort: mdd_jax.Cohort, rounds: int) -> list[Any]:
    size, steps = method.batch_size, Steps(method, twin=True)
    examples = method.examples(mdd_jax.extract(cohort, method.name).values)
    x = jax.device_put(np.resize(examples, (size, *examples.shape[1:])))
    y, real = np.arange(size, dtype=np.float32) % 2, np.ones(size, np.float32)
    arguments = (
        mdd_jax.Batch(x, y, weight=real),
        np.zeros(2, np.uint32),
        np.array([1, 0.5], np.float32),
    )
    plain: Any = Steps(method, twin=False).train.lower(steps.initial(0), *arguments)
    states = [jax.device_put(steps.initial(0)) for _ in range(cores.allowed())]

    def ours(fold: int) -> None:
        states[fold] = jax.block_until_ready(steps.train(states[fold], *arguments)[0])

    first = seconds(lambda: ours(0))
    for _ in range(2):  # so that biases and batch statistics differ from their defaults
        ours(0)
    weights = states[0].params | states[0].statistics
    name = _SHARED.get(method.name, method.name)
    peer = getattr(torch_networks, name, _braindecodes)(steps.network(weights))
    inputs, targets = torch.from_numpy(np.array(method.inputs(x))), torch.from_numpy(y)
    with torch.no_grad():
        expected = peer.eval()(inputs).numpy()
    gap = np.abs(steps.infer(weights, x) - expected).max() / np.abs(expected).max()
    if not gap < 1e-3:
        raise AssertionError(f"{method.name} differs from PyTorch by {gap:.1e}")

    def in_threads(folds: int) -> float:
        return sum(cores.parallel_map(lambda fold: rate(lambda: ours(fold)), range(folds)))

    def in_processes(folds: int) -> float:
        job = joblib.delayed(torch_networks.training_rate)
        share = len(states) // folds
        return sum(
            joblib.Parallel(folds)(
                job(peer, inputs, targets, method.learning_rate, share) for _ in range(folds)
            )
        )

    ways = [(side, folds) for folds in (1, len(states)) for side in (in_threads, in_processes)]
    rates = size * np.max([[side(folds) for side, folds in ways] for _ in range(rounds)], 0)
    return [
        size,
        *(f"{rates[side]:.0f}, {rates[side + 2]:.0f}" for side in (0, 1)),
        f"{rates[::2].max() / rates[1::2].max():.2f}×",
        f"{first:.0f}",
        f"{gap:.0e}",
        f"{plain.cost_analysis()['flops'] / size / 1e6:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="simulated")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("only", nargs="*", metavar="METHOD")
    options = parser.parse_args()
    reuse_memory()  # PyTorch gains from it too
    warnings.filterwarnings("ignore", "Using padding='same'")
    cohort = mdd_jax.load_cohort(options.data, condition="EC")
    cohort = dataclasses.replace(cohort, recordings=cohort.recordings[:1])
    print(f"Data: {options.data}. {processor()}.")
    print("Examples per second: one training on all cores, then one on each.\n")
    columns = ["ours", "PyTorch", "speed-up", "first step s", "output gap", "MFLOP per example"]
    print_row(["network", "batch", *columns], header=True)
    for name in options.only or METHODS:
        if isinstance(method := METHODS[name].create(), NetworkMethod):
            print_row([name, *measure(method, cohort, options.rounds)])


if __name__ == "__main__":
    main()
