"""braindecode's EEGNet as an estimator. It needs `pip install braindecode`."""

import numpy as np
import torch
from braindecode import EEGClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer


def standardised(windows: np.ndarray) -> np.ndarray:
    """They come in µV, as float64."""
    windows = windows - windows.mean(1, keepdims=True)
    return (windows / windows.std((1, 2), keepdims=True)).astype(np.float32)


network = EEGClassifier(
    "EEGNet",
    optimizer=torch.optim.AdamW,
    lr=0.005,
    batch_size=64,
    max_epochs=8,
    train_split=None,  # its own would split windows, and not people
    verbose=0,
)
eegnet_torch = make_pipeline(FunctionTransformer(standardised), network)
