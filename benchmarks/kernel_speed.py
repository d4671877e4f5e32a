"""The kernels beside their peers: python -m benchmarks.kernel_speed --data=husm"""

import argparse
import functools
import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import mdd_jax
from mdd_jax.data.reading import read
from mdd_jax.preprocessing.windows import cut
from mdd_jax.runtime.allocator import reuse_memory

from .kernel_cases import CASES, Case
from .timing import best_times, print_row, processor, seconds

_HUSM_WINDOWS = 8000  # 2 s windows of its eyes-closed recordings


def sample(cohort: mdd_jax.Cohort, samples: int, count: int) -> np.ndarray:
    """Windows from across the cohort."""
    signals = (read(r, cohort.channels, cohort.reading)[0] for r in cohort.recordings)
    windows = np.concatenate([cut(signal, samples)[0][:16] for signal in signals])
    return windows[np.linspace(0, len(windows) - 1, count).astype(int)]


def limits() -> tuple[float, float]:
    """This machine's float32 operations and bytes per second."""
    square, long = jnp.ones((2048, 2048)), jnp.ones(2**26)
    rivals = {"matmul": lambda: square @ square, "memory": lambda: long + 1}
    best = best_times(rivals, 4)
    return 2 * 2048**3 / best["matmul"], 2 * long.nbytes / best["memory"]


def measure(case: Case, x: np.ndarray, flops: float, bandwidth: float, rounds: int) -> list[Any]:
    on_device, started = jnp.asarray(x), time.perf_counter()
    compiled = jax.jit(case.ours).lower(on_device).compile()
    compile_seconds, memory = time.perf_counter() - started, compiled.memory_analysis()
    assert memory is not None
    rivals = {"ours": functools.partial(compiled, on_device)}
    if case.numpy:
        rivals["numpy"] = functools.partial(case.numpy, x)
        ours, theirs = (np.asarray(jax.tree.leaves(rivals[n]())[0]) for n in ("ours", "numpy"))
        if np.median(np.abs(ours - theirs)) > 1e-3 * np.abs(ours).mean():
            raise AssertionError("the NumPy version computes something else")
    for name, peer in case.peers.items():
        try:
            peer(x[:1])
            rivals[name] = functools.partial(peer, x[: case.peer_rows])
        except ImportError:
            print(f"{name} is not installed, so it is left out", file=sys.stderr)
    best = best_times(rivals, rounds)
    seconds = best["ours"] / len(x)
    peers = {n: best[n] / len(x[: case.peer_rows]) / seconds for n in case.peers if n in best}
    fastest = min(peers, key=peers.__getitem__, default=None)
    moved = (memory.argument_size_in_bytes + memory.output_size_in_bytes) / len(x)
    bound, floor = max(
        ("matmul", case.flops / flops), ("memory", moved / bandwidth), key=lambda b: b[1]
    )
    return [
        f"{1e3 * seconds:.3f}",
        f"{compile_seconds:.1f}",
        f"{(memory.temp_size_in_bytes + memory.output_size_in_bytes) / 2**20:.0f}",
        f"{peers[fastest]:.1f}× {fastest}" if fastest else "–",
        f"{best['numpy'] / best['ours']:.1f}×" if case.numpy else "–",
        f"{floor / seconds:.0%} of {bound}",
    ]


def scaling(x: np.ndarray) -> None:
    print_row(["kernel", "windows", "ms per window", "working MB"], header=True)
    for count in (_HUSM_WINDOWS, 10 * _HUSM_WINDOWS):
        many = jnp.asarray(np.resize(x, (count, *x.shape[1:])))
        for name in ("yule_walker", "plv", "welch"):
            compiled = jax.jit(CASES[name].ours).lower(many).compile()
            memory = compiled.memory_analysis()
            assert memory is not None
            each = 1e3 * seconds(functools.partial(compiled, many)) / count
            print_row([name, count, f"{each:.3f}", f"{memory.temp_size_in_bytes / 2**20:.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="simulated")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scaling", action="store_true", help="one and ten times HUSM; needs 8 GB")
    parser.add_argument("only", nargs="*", metavar="KERNEL")
    options = parser.parse_args()
    reuse_memory()
    cohort = mdd_jax.load_cohort(options.data, condition="EC")
    windows = sample(cohort, 512, 256)
    if options.scaling:
        return scaling(windows)
    flops, bandwidth = limits()
    print(f"Data: {options.data}. {processor()}.")
    print(f"Limits: {flops / 1e9:.0f} GFLOP/s, {bandwidth / 1e9:.0f} GB/s.\n")
    print_row(
        ["kernel", "ms", "compile s", "peak MB", "fastest peer", "NumPy", "share of limit"],
        header=True,
    )
    for name in options.only or CASES:
        case = CASES[name]
        x = (
            sample(cohort, 7680, case.rows)[:, 2:3]
            if name == "emd"
            else windows[:: 256 // case.rows]
        )
        print_row([name, *measure(case, np.ascontiguousarray(x), flops, bandwidth, options.rounds)])


if __name__ == "__main__":
    main()
