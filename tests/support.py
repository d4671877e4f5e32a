"""Recordings and commands that several test modules need."""

import contextlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import edfio
import jax
import numpy as np
import pytest
from scipy import signal

from benchmarks.rehearsal import branches_of
from mdd_jax import Recording, load_cohort
from mdd_jax.data.names.channels import TEN_TWENTY, positions
from mdd_jax.data.reading import read

ROOT = Path(__file__).parents[1]
slow, repeat, cpu_only = pytest.mark.slow, pytest.mark.repeat, pytest.mark.cpu_only
_STRICT = {"PYTHONWARNINGS": "error::FutureWarning"}


def sampled(names, sample):
    """Parameters of one property. Those outside `sample` repeat it."""
    return [pytest.param(name, marks=[] if name in sample else [repeat]) for name in names]


def without_components(x, count=1, seed=0):
    """As ICA leaves `[channel, time]`, and a 16-bit file then rounds it."""
    mixing = np.random.default_rng(seed).standard_normal((count, len(x)))
    sources = mixing @ np.linalg.solve(np.linalg.cholesky(np.cov(x)), x)
    x = x - np.linalg.lstsq(sources.T, x.T)[0].T @ sources
    return np.round(x / (step := np.ptp(x) / 2**16)) * step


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


def start(*flags, env=None, program=(str(ROOT / "run.py"),), **more):
    command = [sys.executable, *program, *map(str, flags)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | _STRICT | (env or {}),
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


def smooth_eeg(seed=0, seconds=20):
    """A field on the scalp, in which neighbours are alike as in real EEG."""
    places = np.array([positions()[name.lower()] for name in TEN_TWENTY])
    mixing = np.exp(-((np.linalg.norm(places[:, None] - places, axis=-1) / 0.1) ** 2))
    rng = np.random.default_rng([1, *np.atleast_1d(seed)])
    gains = rng.lognormal(0, 0.2, (19, 1))
    return (mixing @ (gains * eeg(seed, seconds)) + 0.2 * eeg(rng, seconds)) / 2


def unlabelled(data, **flags):
    return load_cohort(data, labelled=False, **flags)


def signal_in(cohort, index=0):
    return read(cohort.recordings[index], cohort.channels, cohort.reading)[0]


def write_table(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def write_bids(root, people, column="group", task="rest", **more):
    """`people` maps 01 to its label. Returns the first one's path without `_eeg.edf`."""
    write_table(
        root / "participants.tsv",
        ("participant_id", column),
        *((f"sub-{k}", v) for k, v in people.items()),
    )
    (root / "dataset_description.json").write_text("{}")
    stems = [f"{root}/sub-{name}/eeg/sub-{name}_task-{task}" for name in people]
    for seed, stem in enumerate(stems):
        write_edf(Path(f"{stem}_eeg.edf"), eeg(seed, 12), **more)
    return stems[0]


def documented(name):
    """The flags of the one command in the manual that names a data set."""
    page = (ROOT / "docs/your-own-data.md").read_text(encoding="utf-8").replace("\\\n", "")
    (command,) = re.findall(rf"^python run\.py (.*{name}.*)", page, re.MULTILINE)
    return shlex.split(command)


def annotated(path, *events, seconds=60):
    """An EDF+ file with `(onset, text)` events."""
    marks = [edfio.EdfAnnotation(onset, None, text) for onset, text in events]
    return write_edf(path, eeg(seconds=seconds), annotations=marks)


def stretches(cohort, index=0):
    return [(s.start / 256, s.stop / 256) for s in signal_in(cohort, index).stretches()]


def as_on_a_tpu():
    return _as_lowered_for("tpu", "float32")


def as_on_a_gpu():
    return _as_lowered_for("cuda", "highest")


@contextlib.contextmanager
def _as_lowered_for(platform, precision):
    # The precision is only here to keep these traces apart from the others in JAX's caches.
    with branches_of(platform) as taken, jax.default_matmul_precision(precision):
        yield taken
