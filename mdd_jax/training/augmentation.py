"""The usual augmentations of EEG, on `[batch, channel, time]`. Each example is drawn anew.

See Rommel et al. (2022), "Data augmentation for learning predictive models on EEG".
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array


def noise(x: Array, key: Array) -> Array:
    """White, at a tenth of each channel's deviation."""
    return x + 0.1 * x.std(-1, keepdims=True) * jax.random.normal(key, x.shape, x.dtype)


def gain(x: Array, key: Array) -> Array:
    """From 0.8 to 1.25, alike for all channels."""
    return x * 1.25 ** jax.random.uniform(key, (len(x), 1, 1), x.dtype, -1, 1)


def sign_flip(x: Array, key: Array) -> Array:
    return jnp.where(_half(x, key), -x, x)


def time_reversal(x: Array, key: Array) -> Array:
    return jnp.where(_half(x, key), x[..., ::-1], x)


def time_shift(x: Array, key: Array) -> Array:
    """Circular, by any number of samples."""
    shifts = jax.random.randint(key, (len(x),), 0, x.shape[-1])
    return jax.vmap(lambda one, shift: jnp.roll(one, shift, -1))(x, shifts)


def time_mask(x: Array, key: Array) -> Array:
    """Zeroes a tenth of the window."""
    samples = x.shape[-1]
    start = jax.random.randint(key, (len(x), 1, 1), 0, samples - samples // 10 + 1)
    since = jnp.arange(samples)[None, None] - start
    return jnp.where((since >= 0) & (since < samples // 10), 0, x)


def channel_dropout(x: Array, key: Array) -> Array:
    """Zeroes each channel with a chance of 0.1."""
    return jnp.where(jax.random.bernoulli(key, 0.1, (*x.shape[:2], 1)), 0, x)


def phase_shuffle(x: Array, key: Array) -> Array:
    """A Fourier surrogate. All channels turn alike, which keeps their cross-spectra."""
    spectra = jnp.fft.rfft(x)
    turns = jax.random.uniform(key, (len(x), 1, spectra.shape[-1]), x.dtype, 0, 2 * jnp.pi)
    bins = jnp.arange(spectra.shape[-1])[None, None]
    real = (bins == 0) | (2 * bins == x.shape[-1])
    return jnp.fft.irfft(spectra * jnp.exp(1j * jnp.where(real, 0, turns)), x.shape[-1])


def _half(x: Array, key: Array) -> Array:
    return jax.random.bernoulli(key, 0.5, (len(x), 1, 1))


_ALL = (
    noise,
    gain,
    sign_flip,
    time_reversal,
    time_shift,
    time_mask,
    channel_dropout,
    phase_shuffle,
)
AUGMENTATIONS = {function.__name__: function for function in _ALL}
