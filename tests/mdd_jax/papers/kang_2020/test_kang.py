import numpy as np
import pytest
from scipy import integrate, signal

from mdd_jax import METHODS
from mdd_jax.methods.base import channel_rows
from mdd_jax.methods.suitability import feature_axes
from tests.support import close, eeg


@pytest.mark.parametrize(
    ("settings", "nperseg"),
    [({}, 64), ({"power": "absolute"}, 64), ({"segment_seconds": 4}, 1024)],
)
def test_asymmetry_features_follow_the_papers_equations(settings, nperseg):
    method, x = METHODS["asymmetry_cnn"](**settings), eeg(seconds=4)
    freqs, psd = signal.welch(x[channel_rows(method, method.nodes)], 256, nperseg=nperseg)
    alpha, total = (
        integrate.simpson(psd[:, (freqs >= a) & (freqs <= b)]) for a, b in ((8, 13), (0.5, 30))
    )
    share = alpha if method.power == "absolute" else alpha / total
    close(
        method.features(x[None])[0, 2], np.subtract.outer(share, share) / np.add.outer(share, share)
    )


@pytest.mark.parametrize("fs", [100, 125, 250, 500])
def test_every_bands_segment_holds_its_band_at_any_rate(fs):
    assert list(feature_axes(METHODS["asymmetry_cnn"](fs=fs))) == ["band", "row", "column"]
