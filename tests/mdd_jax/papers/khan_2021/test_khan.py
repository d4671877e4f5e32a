import types

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import ttest_ind
from statsmodels.tsa.api import VAR

import mdd_jax
from mdd_jax import METHODS
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.outcomes.two_classes import DEPRESSION
from mdd_jax.papers.khan_2021.figures import compare_connections
from tests.support import close, eeg


def test_group_statistics_use_one_value_per_subject(rng):
    means = rng.normal(size=(12, 2, 2)) + np.arange(12)[:, None, None] % 2
    subject = np.repeat(np.arange(12), 5)
    features = types.SimpleNamespace(values=means[subject, ..., None], subject=subject)
    features.label, features.outcome = subject % 2, DEPRESSION
    found, _ = compare_connections(features, ["a", "b"])
    raw = ttest_ind(means[::2].reshape(6, 4), means[1::2].reshape(6, 4))[1]
    assert [c["p_bonferroni"] for c in found] == pytest.approx(
        multipletests(raw, method="bonferroni")[1]
    )


def test_pdc_fits_its_rate_and_order_to_a_pass_band_unless_they_are_given():
    def model(**settings):
        method = METHODS["pdc_cnn3d"].create(**settings)
        return method.fs, method.order, method.highest_frequency

    assert model(passband="2.5,28") == (64, 2, 28)
    assert model(passband="2.5,28", window_seconds=0.5) == (256, 5, 40)
    assert model(passband="1,45") == (128, 3, 40)
    assert model() == model(passband="1,70") == model(passband="2.5,28", fs=256) == (256, 5, 40)


def test_pdc_takes_either_estimator():
    x = eeg(seconds=2)[None].astype(np.float32)
    coefs = VAR((x[0] - x[0].mean(1, keepdims=True)).T.astype(float)).fit(5, trend="n").coefs
    method = METHODS["pdc_cnn3d"](estimator="least_squares", nodes=TEN_TWENTY)
    close(method.features(x)[0], mdd_jax.kernels.pdc(coefs, method.axes()["freq"], fs=256), 1e-3)
