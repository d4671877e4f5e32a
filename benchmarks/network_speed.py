"""Each network's training step beside PyTorch's: python -m benchmarks.network_speed --data=husm"""

import argparse
import dataclasses
import warnings
from typing import Any

import jax
import numpy as np
import torch

import mdd_jax
from mdd_jax.methods.lookup import METHODS
from mdd_jax.methods.network import NetworkMethod
from mdd_jax.runtime.allocator import reuse_memory
from mdd_jax.training.steps import Steps

from . import torch_networks
from .timing import best_times, print_row, seconds

_SHARED = {
    "plv_cnn": "small_cnn",
    "coherence_cnn": "small_cnn",
    "transfer_entropy_cnn": "directed_cnn",
}


def measure(method: NetworkMethod, cohort: mdd_jax.Cohort, rounds: int) -> list[Any]:
    size, steps = method.batch_size, Steps(method, rewrite=True)
    examples = method.examples(mdd_jax.extract(cohort, method.name).values)
    x = jax.device_put(np.resize(examples, (size, *examples.shape[1:])))
    y, real = np.arange(size, dtype=np.float32) % 2, np.ones(size, np.float32)
    arguments = (
        x,
        y,
        real,
        np.zeros(2, np.uint32),
        np.array([1, 0.5], np.float32),
    )
    state = [jax.device_put(steps.initial(0))]
    plain: Any = jax.jit(Steps(method, rewrite=False).train).lower(state[0], *arguments)

    def ours() -> Any:
        state[0], totals = steps.train(state[0], *arguments)
        return state[0], totals

    first = seconds(ours)
    for _ in range(4):  # so that biases and batch statistics differ from their defaults
        ours()
    weights = state[0].params | state[0].statistics
    twin = getattr(torch_networks, _SHARED.get(method.name, method.name))(steps.network(weights))
    inputs, targets = torch.from_numpy(np.array(method.inputs(x))), torch.from_numpy(y)
    with torch.no_grad():
        expected = twin.eval()(inputs).numpy()
    gap = np.abs(steps.infer(weights, x) - expected).max() / np.abs(expected).max()
    if not gap < 1e-3:
        raise AssertionError(f"{method.name} differs from PyTorch by {gap:.1e}")
    optimiser = torch.optim.Adam(twin.train().parameters(), method.learning_rate)

    def theirs() -> None:
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(twin(inputs), targets).backward()
        optimiser.step()

    best = best_times({"ours": ours, "torch": theirs}, rounds)
    return [
        size,
        *(f"{1e3 * best[name]:.0f}" for name in ("ours", "torch")),
        f"{best['torch'] / best['ours']:.2f}×",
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
    print(f"Data: {options.data}.\n")
    columns = ["ms", "PyTorch ms", "speed-up", "first step s", "output gap", "MFLOP per example"]
    print_row(["network", "batch", *columns], header=True)
    for name in options.only or METHODS:
        if isinstance(method := METHODS[name].create(), NetworkMethod):
            print_row([name, *measure(method, cohort, options.rounds)])


if __name__ == "__main__":
    main()
