import jax
import numpy as np
import pytest
from mne_denoise.asr import ASR, fit_rms_distribution

import kernels as k
from kernels._clean_level import clean_level
from mdd_jax.preprocessing import artefacts
from tests.support import eeg, slow


def theirs(x, fs, cutoff=20.0):
    asr = ASR(sfreq=fs, cutoff=cutoff, verbose=False)
    asr.fit_transform(x.astype(float))
    return asr.sample_mask_


def with_artefacts(seed, fs, seconds=30, channels=6):
    x, rng = eeg(seed, seconds, fs, channels), np.random.default_rng(seed)
    for at in (*rng.integers(x.shape[1] - fs, size=5), x.shape[1] - fs // 4):
        burst = rng.uniform(10, 150) * rng.standard_normal(fs // 4)
        x[:, at : at + fs // 4] += np.outer(rng.standard_normal(channels), burst)
    return x.astype(np.float32)


@slow
@pytest.mark.parametrize("fs", [64, 250])
def test_equals_mne_denoise_whatever_the_padding_unit_and_batch(fs):
    x, lengths = (
        np.stack([with_artefacts(seed, fs) for seed in range(3)]),
        np.array([30, 21, 9]) * fs,
    )
    x[1] *= 1e-6
    for cutoff in (5.0, 20.0):
        masks = np.asarray(k.asr_mask(x, fs=fs, cutoff=cutoff, length=lengths))
        assert 0 < masks.mean() < 0.7
        for row, mask, length in zip(x, masks, lengths, strict=True):
            np.testing.assert_array_equal(mask[:length], theirs(row[:, :length], fs, cutoff))
            assert not mask[length:].any()


@slow
@pytest.mark.parametrize(("fs", "seconds"), [(100, 16), (256, 25)])
def test_a_padded_recording_in_float64_equals_mne_denoise(fs, seconds):
    marked = []
    for seed, (unit, cutoff) in enumerate([(1, 5.0), (1e-6, 20.0)]):
        x = with_artefacts(seed, fs, seconds)[:, seed:] * np.float64(unit)
        mask = artefacts._asr_mask(x, fs=fs, cutoff=cutoff)
        np.testing.assert_array_equal(mask, theirs(x, fs, cutoff))
        marked.append(mask.mean())
    assert any(0 < share < 1 for share in marked)


@slow
def test_vmap_keeps_nan_in_its_own_recording():
    x = np.stack([with_artefacts(0, 64)] * 2)
    x[0, 1, 100] = np.nan
    masks = jax.jit(jax.vmap(lambda x: k.asr_mask(x, fs=64)))(x)
    assert masks[0].all()
    np.testing.assert_array_equal(masks[1], theirs(x[1], 64))


@slow
def test_the_clean_level_equals_mne_denoise_from_one_value_up(rng):
    values, level = rng.lognormal(0, 0.3, (3, 300)).astype(np.float32), jax.jit(clean_level)
    for count in (1, 2, 3, 10, 57, 300):
        expected = [fit_rms_distribution(row[:count]) for row in values]
        np.testing.assert_allclose(np.transpose(level(values, count)), expected, rtol=1e-4)


@slow
def test_a_real_recording(real_signals):
    """`benchmarks.cleaning_speed` checks every recording whole."""
    x = next(real_signals(200))[:, :15_000]
    x -= x.mean(1, keepdims=True)
    expected = theirs(x, 256)
    assert expected.any()
    assert np.mean(k.asr_mask(x, fs=256) == expected) >= 0.995
    np.testing.assert_array_equal(artefacts._asr_mask(x, fs=256, cutoff=20), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 30}, "above 34"),
        ({"fs": 999}, "too short"),
        ({"cutoff": 0}, "positive"),
        ({"length": 9}, "length must"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        k.asr_mask(np.ones((3, 500)), **{"fs": 100} | options)
