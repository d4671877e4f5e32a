"""Cleaning, and ASR beside mne-denoise: python -m benchmarks.cleaning_speed --data=husm"""

import argparse
import functools
import time
import warnings

import numpy as np
import threadpoolctl

import mdd_jax
from mdd_jax.data.reading import read
from mdd_jax.data.recording import Signal
from mdd_jax.methods.base import filtered
from mdd_jax.papers.registry import USUAL_METHODS
from mdd_jax.preprocessing.artefacts import drop_asr_stretches
from mdd_jax.runtime.allocator import reuse_memory

from .timing import print_row, processor, seconds


def beside_mne_denoise(signal: Signal) -> tuple[float, float, float]:
    """The share of samples that agree, our seconds, and theirs."""
    from mne_denoise.asr import ASR

    started = time.perf_counter()
    dropped = ~drop_asr_stretches(signal, 20.0).good[signal.good]
    ours, asr = time.perf_counter() - started, ASR(sfreq=signal.fs, cutoff=20.0, verbose=False)
    theirs = seconds(lambda: asr.fit_transform(signal.data[:, signal.good]))
    return float(np.mean(dropped == asr.sample_mask_)), ours, theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="simulated")
    parser.add_argument("--every", type=int, default=1, help="takes every Nth recording")
    parser.add_argument("--methods", action="store_true", help="times the methods, not ASR")
    options = parser.parse_args()
    reuse_memory()
    threadpoolctl.threadpool_limits(1)
    warnings.simplefilter("ignore")
    cohort = mdd_jax.load_cohort(options.data, labelled=False)
    chosen = cohort.recordings[:: options.every]
    signals = (read(r, cohort.channels, cohort.reading)[0] for r in chosen)
    print(f"Data: {options.data}, {len(chosen)} recordings. {processor()}.\n")
    if options.methods:
        methods = [mdd_jax.METHODS[name]() for name in USUAL_METHODS]
        times = [
            [seconds(functools.partial(m.windows, s.pick(m.channels))) for m in methods]
            for s in signals
        ]
        print_row(["method", "median seconds"], header=True)
        for method, median in zip(methods, np.median(times, 0), strict=True):
            print_row([method.name, f"{median:.2f}"])
        return
    khan = mdd_jax.METHODS["pdc_cnn3d"]()
    agreement, ours, theirs = np.array([beside_mne_denoise(filtered(khan, s)) for s in signals]).T
    print(f"Samples that agree: {agreement.min():.3%} in the worst recording.")
    print(f"Median seconds: {np.median(ours):.2f}, and mne-denoise {np.median(theirs):.2f}.")
    print(f"In all, with compilation: {theirs.sum() / ours.sum():.1f} times as fast.")


if __name__ == "__main__":
    main()
