import numpy as np
import pytest

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.layers.initial import HostRngs
from tests.support import eeg, recording, slow


def test_depthwise_layers_start_at_keras_scale():
    network = METHODS["attention_cnn"]().network(HostRngs(0))
    kernel = network.classifier.branches[0].whole.kernel[...]
    assert np.abs(kernel).max() == pytest.approx(np.sqrt(6 / (19 * (128 + 2))), rel=0.01)


def test_a_subject_without_a_calm_window_is_reported():
    cohort = mdd_jax.load_cohort([recording(eeg(0), "calm"), recording(10 * eeg(1), "wild")])
    features = mdd_jax.extract(cohort, "attention_cnn")
    assert set(features.subject) == {"calm"}
    assert features.excluded == ({"file": "wild", "reason": "every 5 s window exceeds ±100 µV"},)
    np.testing.assert_allclose(features.values.std(-1), 1, atol=1e-4)


@slow
def test_h_s5_has_no_window_within_100_microvolts(husm):
    cohort = mdd_jax.load_cohort(husm / "H S5 EC.edf")
    with pytest.raises(InputError, match="exceeds ±100 µV"):
        mdd_jax.extract(cohort, "attention_cnn")
