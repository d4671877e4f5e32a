"""The main kernels beside another checkout's.

python -m benchmarks.kernels_beside --data=husm --beside=CHECKOUT
"""

import argparse
import functools
import importlib.util
import sys
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

import kernels
import mdd_jax
from mdd_jax.runtime.allocator import reuse_memory

from .kernel_cases import BANDS, FREQS
from .kernel_speed import sample
from .timing import best_times, print_row, processor


def _directed(name: str, k: Any, x: Any) -> Any:
    return getattr(k, name)(k.yule_walker(x, order=5)[0], FREQS, fs=256)


ROWS: dict[str, Any] = {
    "wigner_bands": lambda k, x: k.wigner_bands(x, BANDS, fs=256),
    "Dang's features": lambda k, x: k.plv(k.wigner_bands(x, BANDS, fs=256), remove_mean=False),
    "yule_walker with dtf": functools.partial(_directed, "dtf"),
    "yule_walker with pdc": functools.partial(_directed, "pdc"),
    "plv": lambda k, x: k.plv(x),
}


def kernels_of(checkout: Path) -> Any:
    spec: Any = importlib.util.spec_from_file_location("other", checkout / "kernels/__init__.py")
    sys.modules["other"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def main() -> None:
    parser = argparse.ArgumentParser(description="For one core, run it under taskset -c 0.")
    parser.add_argument("--data", default="simulated")
    parser.add_argument("--beside", type=Path, required=True, help="another checkout")
    options = parser.parse_args()
    reuse_memory()
    x = jnp.asarray(sample(mdd_jax.load_cohort(options.data, condition="EC"), 512, 256))
    sides = {"this": kernels, "other": kernels_of(options.beside)}
    print(f"{processor()}, jax {jax.__version__}.\n")
    print_row(["µs a window", "this checkout", "the other", "speed-up"], header=True)
    for name, work in ROWS.items():
        compiled = {side: jax.jit(functools.partial(work, k)) for side, k in sides.items()}
        best = best_times({side: functools.partial(f, x) for side, f in compiled.items()}, 5)
        this, other = (1e6 * seconds / len(x) for seconds in best.values())
        print_row([name, f"{this:.0f}", f"{other:.0f}", f"{other / this:.2f}"])


if __name__ == "__main__":
    main()
