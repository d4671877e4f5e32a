import types

import numpy as np
import pytest
from scipy import signal
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.weightstats import ttest_ind
from statsmodels.tsa.api import VAR

import mdd_jax
from mdd_jax import METHODS
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.outcomes.two_classes import DEPRESSION
from mdd_jax.papers.khan_2021.figures import compare_connections
from tests.support import close, eeg, recording, slow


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


def test_a_taper_fades_each_centred_window(rng):
    x = (rng.normal(size=(2, 19, 512)) + 5).astype("f4")
    faded = (x - x.mean(-1, keepdims=True)) * signal.windows.hamming(512).astype("f4")
    method = METHODS["pdc_cnn3d"]
    close(method(taper="hamming").features(x), method().features(faded), 1e-3)


@slow
def test_each_recording_gets_the_order_that_made_it(rng):
    def of_order(order):
        noise = rng.normal(0, 10, (19, 40 * 256))
        return recording(signal.lfilter([1], [1, *[0] * (order - 1), -0.7], noise), f"p{order}")

    plain = {"asr_cutoff": None, "bandpass": None, "mains": None, "estimator": "least_squares"}
    cohort = mdd_jax.load_cohort([of_order(2), of_order(7)])
    chosen = mdd_jax.extract(cohort, "pdc_cnn3d", order="bic", **plain)
    for index, order in enumerate((2, 7)):
        fixed = mdd_jax.extract(cohort, "pdc_cnn3d", order=order, **plain)
        close(chosen.values[chosen.recording == index], fixed.values[fixed.recording == index])


def test_an_order_for_each_recording_is_refused_for_lone_windows():
    with pytest.raises(mdd_jax.InputError, match=r"whole recording.* Give a number"):
        METHODS["pdc_cnn3d"].create(order="bic").features(np.ones((1, 19, 512)))
