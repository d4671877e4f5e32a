"""Recordings and commands that several test modules need."""

import os
import subprocess
import sys
from pathlib import Path

import edfio
import numpy as np
from scipy import signal

from mdd_jax import Recording
from mdd_jax.data.channels import TEN_TWENTY

ROOT = Path(__file__).parents[1]


def eeg(seed=0, seconds=20, fs=256, channels=19):
    """Coloured noise of about 15 µV."""
    noise = np.random.default_rng(seed).standard_normal((channels, round(seconds * fs)))
    return 6 * signal.lfilter([1], [1, -0.9], noise)


def recording(data, subject="a", label=0, fs=256, channels=TEN_TWENTY, **more):
    return Recording.from_array(
        data, channels=channels, fs=fs, unit="uV", subject=subject, label=label, **more
    )


def write_edf(path, data, names=TEN_TWENTY, fs=256, unit="uV", **more):
    path.parent.mkdir(parents=True, exist_ok=True)
    edf, channel = (
        (edfio.Bdf, edfio.BdfSignal)
        if path.suffix.lower() == ".bdf"
        else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [
        channel(row, fs, label=name, physical_dimension=unit)
        for row, name in zip(data, names, strict=True)
    ]
    edf(signals, **more).write(path)
    return path


def write_cohort(folder, subjects=6, seconds=20):
    """HUSM-style names. The patients have more power at Fz."""
    for index in range(subjects):
        data = eeg(index, seconds)
        data[TEN_TWENTY.index("Fz")] *= 1 + index % 2
        write_edf(folder / f"{'MDD' if index % 2 else 'H'} S{index // 2 + 1} EC.edf", data)
    return folder


def start(*flags, env=None, **more):
    command = [sys.executable, str(ROOT / "run.py"), *map(str, flags)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (env or {}),
        **more,
    )


def finish(process, code=0):
    try:
        output, _ = process.communicate(timeout=600)
    finally:
        process.kill()
    assert process.returncode == code, output
    return output


def close(actual, expected, tolerance=1e-4):
    """Equal within `tolerance` of the expected values' scale."""
    expected = np.asarray(expected)
    assert np.shape(actual) == expected.shape
    assert np.abs(np.asarray(actual) - expected).max() <= tolerance * np.abs(expected).max()
