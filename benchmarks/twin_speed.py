"""Each network's step in its CPU twin and in plain layers: python -m benchmarks.twin_speed"""

import argparse
from typing import Any

import jax
import numpy as np

from mdd_jax import METHODS, Batch, NetworkMethod
from mdd_jax.layers.cpu.twins import TWINS
from mdd_jax.layers.initial import HostRngs
from mdd_jax.runtime.allocator import reuse_memory
from mdd_jax.training.steps import Steps

from .timing import print_row, processor, rate


def steps_per_second(method: Any, twin: bool) -> float:
    steps, ones = Steps(method, twin=twin), np.ones(method.batch_size, np.float32)
    shape = len(ones), *map(len, method.axes().values())
    x = method.examples(np.random.default_rng(0).random(shape, np.float32))
    batch = jax.device_put(
        (Batch(x, ones.cumsum() % 2, weight=ones), np.zeros(2, np.uint32), ones[:2])
    )
    state = [jax.device_put(steps.initial(0))]

    def step() -> Any:
        state[0] = steps.train(state[0], *batch)[0]
        return state[0]

    return rate(step)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="METHOD")
    reuse_memory()
    print(f"Noise, at the paper's batch size. {processor()}, jax {jax.__version__}.\n")
    print_row(["network", "twin ms", "plain ms", "gain", "twin in bfloat16 ms"], header=True)
    for name in parser.parse_args().only or METHODS:
        method = METHODS[name].create()
        if isinstance(method, NetworkMethod) and type(method.network(HostRngs(0))) in TWINS:
            fast, plain = (steps_per_second(method, twin) for twin in (True, False))
            half = steps_per_second(METHODS[name].create(dtype="bfloat16"), twin=True)
            gain = f"{fast / plain:.1f}×"
            print_row([name, f"{1e3 / fast:.1f}", f"{1e3 / plain:.1f}", gain, f"{1e3 / half:.1f}"])


if __name__ == "__main__":
    main()
