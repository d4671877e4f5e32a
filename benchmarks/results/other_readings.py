"""Readings of the papers that no setting gives. Each runs as --experiment=FILE.py:CLASS."""

from typing import Any

import jax
import jax.numpy as jnp
from einops import repeat
from flax import nnx
from jaxtyping import Array
from scipy import signal

from mdd_jax import kernels
from mdd_jax.papers.izci_2021.regional_method import BANDS, RegionFeatures
from mdd_jax.papers.xia_2023.baseline_networks import SmallCnn
from mdd_jax.papers.xia_2023.baselines import CoherenceCnn, PlvCnn, TransferEntropyCnn
from mdd_jax.papers.xia_2023.cpu import classified
from mdd_jax.papers.xia_2023.method import XiaMethod
from mdd_jax.papers.xia_2023.network import TwoBranches


class EqualCounts(TransferEntropyCnn):
    """Each bin holds as many samples as the others."""

    def features(self, windows: Array) -> Array:
        ranks = jnp.argsort(jnp.argsort(XiaMethod.features(self, windows)))
        return kernels.transfer_entropy(ranks, bins=self.bins, lag=self.lag)


class WholeNumbers(TransferEntropyCnn):
    """The z-scores as integers, which libraries for discrete series ask for."""

    def features(self, windows: Array) -> Array:
        levels = jnp.clip(jnp.round(XiaMethod.features(self, windows)), -4, 4)
        return kernels.transfer_entropy(levels, bins=9, lag=self.lag)


class Gaussian(TransferEntropyCnn):
    """From the correlation of a sink's present with a source's past, given the sink's past."""

    def features(self, windows: Array) -> Array:
        x = XiaMethod.features(self, windows)
        now, past = (_unit(part) for part in (x[..., self.lag :], x[..., : -self.lag]))
        innovation = _unit(now - (now * past).sum(-1, keepdims=True) * past)
        unshared = jnp.maximum(1 - (past @ past.mT) ** 2, 1e-6)
        share = jnp.minimum((innovation @ past.mT) ** 2 / unshared, 1 - 1e-6)
        return -jnp.log2(1 - share) / 2 * (1 - jnp.eye(x.shape[1]))[None]


class Copies(nnx.Module):
    def __init__(self, copies: int, nodes: int, rngs: nnx.Rngs) -> None:
        self.copies, self.branches = copies, TwoBranches(copies, nodes, "both", rngs, 1)

    def __call__(self, x: Array) -> Array:
        return classified(self.branches, repeat(x, "b i j -> c i j b", c=self.copies))


class Wide(TransferEntropyCnn):
    """The branches read copies of the matrix. With 64, they have the maps of Table 1."""

    after_features = ("copies",)
    copies: int = 64

    def network(self, rngs: nnx.Rngs, **options: Any) -> Any:
        return Copies(self.copies, len(self.channels), rngs)


class WideEqualCounts(Wide, EqualCounts):
    pass


class PlvNetwork(TransferEntropyCnn):
    """The network that reads the symmetric matrices."""

    def network(self, rngs: nnx.Rngs, **options: Any) -> Any:
        return SmallCnn(rngs, nodes=len(self.channels))


class EveryFrequency(CoherenceCnn):
    """The mean up to the Nyquist frequency, and not only over the amplifier's band."""

    def features(self, windows: Array) -> Array:
        x, nperseg = XiaMethod.features(self, windows), round(self.segment_seconds * self.fs)
        return kernels.coherence(x, fs=self.fs, nperseg=nperseg)[1].mean(-1)


class ScaledEntropy(TransferEntropyCnn):
    def inputs(self, x: Array) -> Array:
        return _z_scored(x)


class ScaledPlv(PlvCnn):
    def inputs(self, x: Array) -> Array:
        return _z_scored(x)


class ScaledCoherence(CoherenceCnn):
    def inputs(self, x: Array) -> Array:
        return _z_scored(x)


class ZeroDiagonal(PlvCnn):
    def inputs(self, x: Array) -> Array:
        return x * (1 - jnp.eye(x.shape[-1]))[None]


class PowerByFiltering(RegionFeatures):
    """The mean square of each band's filtered signal, in place of Welch's spectrum."""

    def _band_power(self, x: Array) -> Array:
        length = 4 * round(self.fs) + 1
        taps = (signal.firwin(length, band, pass_zero=False, fs=self.fs) for band in BANDS.values())
        return jnp.stack([(kernels.fir_filter(x, each) ** 2).mean(-1) for each in taps], -1)


def _z_scored(matrices: Array) -> Array:
    return jax.nn.standardize(matrices, (1, 2), epsilon=1e-12)


def _unit(x: Array) -> Array:
    x = x - x.mean(-1, keepdims=True)
    return x / jnp.maximum(jnp.linalg.norm(x, axis=-1, keepdims=True), 1e-12)
