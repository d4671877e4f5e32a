"""`pdc_cnn3d`'s quick evaluation, written the usual way with MNE, mne-denoise, mne-connectivity and
PyTorch. Its argument is a JSON file of recordings; `whole_job` runs it.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import mne
import mne_connectivity
import numpy as np
import torch
from mne_denoise.asr import ASR
from sklearn.model_selection import StratifiedKFold
from torch import nn

FREQS = 0.625 * np.arange(1, 65)
NODES = ("F3", "F4", "P3", "P4", "Fz", "Pz")
BATCH = 64


def features(path: str) -> np.ndarray:
    raw = mne.io.read_raw_edf(path, preload=True).pick(range(19)).filter(0.1, None).notch_filter(50)
    x, asr = raw.get_data(units="uV"), ASR(sfreq=256, cutoff=20.0, verbose=False)
    asr.fit_transform(x)
    stretches = np.flatnonzero(np.diff(~asr.sample_mask_, prepend=False, append=False)).reshape(
        -1, 2
    )
    windows = np.array([x[:, at : at + 512] for a, b in stretches for at in range(a, b - 511, 512)])
    fit = mne_connectivity.vector_auto_regression(windows, lags=5)
    coefs = fit.get_data().reshape(len(windows), 19, 19, 5)
    size = np.abs(
        np.eye(19)[..., None] - coefs @ np.exp(-2j * np.pi * np.outer(np.arange(1, 6), FREQS) / 256)
    )
    at = [next(i for i, name in enumerate(raw.ch_names) if node in name) for node in NODES]
    return (size / np.linalg.norm(size, axis=1, keepdims=True))[:, at][:, :, at].astype(np.float32)


def batches(rows: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    while True:
        yield from np.split(rng.permutation(rows), range(BATCH, len(rows), BATCH))


def trained(x: torch.Tensor, y: torch.Tensor, rows: np.ndarray, steps: int) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, size in ((1, (1, 3, 4)), (16, (3, 2, 10)), (16, (1, 1, 10))):
        layers += [nn.Conv3d(inputs, 16, size), nn.BatchNorm3d(16), nn.ReLU()]
    network = nn.Sequential(
        *layers, nn.AdaptiveAvgPool3d(1), nn.Flatten(), nn.Dropout(0.2), nn.Linear(16, 2)
    )
    optimiser = torch.optim.Adam(network.parameters(), 1e-3, weight_decay=5e-4)
    for _, batch in zip(range(steps), batches(rows, np.random.default_rng(0)), strict=False):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(x[batch]), y[batch]).backward()
        optimiser.step()
    return network.eval()


def main() -> None:
    job = json.loads(Path(sys.argv[1]).read_text())
    mne.set_log_level("error")
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    print("Features of the recordings", flush=True)
    parts, labels = [features(path) for path in job["files"]], np.array(job["labels"])
    owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    x, y = torch.from_numpy(np.concatenate(parts))[:, None], torch.from_numpy(labels[owner])
    print("Fitting five folds", flush=True)
    called = np.zeros(len(y), bool)
    for _, people in StratifiedKFold(5, shuffle=True, random_state=0).split(labels, labels):
        test = np.isin(owner, people)
        network = trained(x, y, np.flatnonzero(~test), job["steps"])
        with torch.no_grad():
            called[test] = torch.cat(
                [network(part).argmax(1) for part in x[test].split(BATCH)]
            ).numpy()
    votes = np.bincount(owner, called) / np.bincount(owner) > 0.5
    print("accuracy", np.mean(called == labels[owner]), np.mean(votes == labels))


if __name__ == "__main__":
    main()
