"""The kernels in batched NumPy, on `[window, channel, time]`: in its precision, where enough."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, integrate, special

Bands = Sequence[tuple[float, float]]


def yule_walker(x: np.ndarray, order: int = 5) -> tuple[np.ndarray, np.ndarray]:
    x = x - x.mean(-1, keepdims=True, dtype=float)
    channels, n = x.shape[1:]
    r = [x[..., lag:] @ x[..., : n - lag].mT / n for lag in range(order + 1)]
    blocks = [[r[j - i] if j >= i else r[i - j].mT for j in range(order)] for i in range(order)]
    right = np.concatenate(r[1:], -1)
    flat = np.linalg.solve(np.block(blocks), right.mT).mT
    return flat.reshape(-1, channels, order, channels).swapaxes(1, 2), r[0] - flat @ right.mT


def least_squares(x: np.ndarray, order: int = 5) -> tuple[np.ndarray, np.ndarray]:
    x = x - x.mean(-1, keepdims=True, dtype=float)
    channels, n = x.shape[1:]
    past = np.concatenate([x[..., order - lag : n - lag] for lag in range(1, order + 1)], 1)
    flat = np.linalg.solve(past @ past.mT, past @ x[..., order:].mT).mT
    residual = x[..., order:] - flat @ past
    coefs = flat.reshape(-1, channels, order, channels).swapaxes(1, 2)
    return coefs, residual @ residual.mT / (n - order)


def _complex(x: np.ndarray) -> np.dtype:
    return np.result_type(x, np.complex64)


def directed(x: np.ndarray, cycles: np.ndarray, measure: str) -> np.ndarray:
    coefs, cov = (part.astype(x.dtype) for part in yule_walker(x))
    phases = np.exp(-2j * np.pi * np.outer(cycles, np.arange(1, 6))).astype(_complex(x))
    a = np.eye(x.shape[1], dtype=x.dtype) - (phases @ coefs.reshape(len(x), 5, -1)).reshape(
        len(x), -1, *cov.shape[1:]
    )
    if measure in ("pdc", "gpdc"):
        size = np.abs(a) / (
            np.sqrt(np.einsum("bii->bi", cov))[:, None, :, None] if measure == "gpdc" else 1
        )
        return np.moveaxis(size / np.linalg.norm(size, axis=2, keepdims=True), 1, -1)
    h = np.abs(np.linalg.inv(a))
    if measure == "dtf":
        return np.moveaxis(h / np.linalg.norm(h, axis=3, keepdims=True), 1, -1)
    g = np.abs(a.conj().mT @ np.linalg.inv(cov)[:, None] @ a)
    root_power = np.sqrt(np.einsum("bfii->bfi", g))
    full = h / np.sqrt(np.sum(h * h, (1, 3), keepdims=True))
    return np.moveaxis(full * g / (root_power[..., None] * root_power[..., None, :]), 1, -1)


def analytic_signal(x: np.ndarray) -> np.ndarray:
    spectrum = fft.rfft(x, workers=-1)
    spectrum[..., 1 : (x.shape[-1] + 1) // 2] *= 2
    return fft.ifft(spectrum, x.shape[-1], workers=-1)


def plv(x: np.ndarray) -> np.ndarray:
    z = analytic_signal(x - x.mean(-1, keepdims=True))
    z /= np.abs(z)
    return np.abs(z @ z.conj().mT) / x.shape[-1]


def lag_index(x: np.ndarray, weighted: bool) -> np.ndarray:
    z = analytic_signal(x - x.mean(-1, keepdims=True))
    out = np.zeros((len(x), x.shape[1], x.shape[1]), x.dtype)
    real, imag = z.real.copy(), z.imag.copy()
    for i in range(1, x.shape[1]):
        lag = imag[:, i, None] * real[:, :i] - real[:, i, None] * imag[:, :i]
        out[:, i, :i] = np.abs(
            lag.sum(-1) / np.abs(lag).sum(-1) if weighted else np.sign(lag).mean(-1)
        )
    return out + out.mT


def _segments(x: np.ndarray) -> np.ndarray:
    segments = sliding_window_view(x, 256, -1)[..., ::128, :]
    window = np.hanning(257)[:-1].astype(x.dtype)
    return fft.rfft((segments - segments.mean(-1, keepdims=True)) * window, workers=-1)


def welch(x: np.ndarray) -> np.ndarray:
    spectra = _segments(x)
    psd = np.mean(spectra.real**2 + spectra.imag**2, -2) / (256 * 96)
    psd[..., 1:-1] *= 2
    return psd


def band_power(x: np.ndarray, bands: Bands) -> np.ndarray:
    psd = welch(x)
    return np.stack(
        [integrate.simpson(psd[..., int(np.ceil(a)) : int(b) + 1]) for a, b in bands], 1
    )


def coherence(x: np.ndarray) -> np.ndarray:
    spectra = np.ascontiguousarray(np.moveaxis(_segments(x), -1, 1))
    spectra /= np.linalg.norm(spectra, axis=-1, keepdims=True)
    return np.moveaxis(np.abs(spectra @ spectra.conj().mT) ** 2, 1, -1)


def wigner_basis(bands: Bands | None) -> np.ndarray:
    """`[band or frequency, lag]`, for 512 samples at 256 Hz."""
    freqs, lags = np.arange(512) / 4, np.arange(65)
    basis = np.exp(-2j * np.pi * np.outer(np.arange(512), lags) / 512) * np.hamming(129)[64:]
    basis[:, 1:] *= 2
    if bands:
        basis = np.array([basis[(freqs >= a) & (freqs <= b)].mean(0) for a, b in bands])
    return basis


def wigner(x: np.ndarray, bands: Bands | None) -> np.ndarray:
    weights = wigner_basis(bands).conj().astype(_complex(x)).view(x.dtype)
    out = []
    for z in np.pad(analytic_signal(x), ((0, 0), (0, 0), (64, 64))):
        around = sliding_window_view(z, 129, -1)
        products = np.multiply(around[..., 64:], around[..., 64::-1].conj(), order="C")
        out.append(weights @ products.view(x.dtype).mT)
    return np.swapaxes(out, 1, 2) if bands else np.array(out)


def levels(x: np.ndarray, bins: int) -> np.ndarray:
    position = (x - x.min(-1, keepdims=True)) / np.ptp(x, axis=-1, keepdims=True)
    return np.minimum((position + 2e-6) * bins, bins - 1).astype(np.int32)


def transfer_entropy(x: np.ndarray) -> np.ndarray:
    level, channels = levels(x, 4), x.shape[1]
    sink, source = (
        (codes[:, :, None] == np.arange(n)[:, None])
        .astype(x.dtype)
        .reshape(len(x), n * channels, -1)
        for codes, n in ((4 * level[..., 1:] + level[..., :-1], 16), (level[..., :-1], 4))
    )
    joint = (sink @ source.mT).reshape(len(x), channels, 4, 4, channels, 4)
    past = joint.sum(2)
    spread = (past * np.log2(np.maximum(past, 1))).sum((2, 4)) - (
        joint * np.log2(np.maximum(joint, 1))
    ).sum((2, 3, 5))
    return (np.einsum("bii->bi", spread)[..., None] - spread) / (x.shape[-1] - 1)


def shannon_entropy(x: np.ndarray) -> np.ndarray:
    rows = levels(x, 32).reshape(-1, x.shape[-1])
    counts = np.bincount((rows + 32 * np.arange(len(rows))[:, None]).ravel())
    return special.entr(counts.reshape(*x.shape[:2], 32) / x.shape[-1]).sum(-1) / np.log(2)


def hjorth(x: np.ndarray) -> tuple[np.ndarray, ...]:
    level, slope, bend = (np.diff(x, n).var(-1) for n in range(3))
    return level, np.sqrt(slope / level), np.sqrt(bend * level) / slope


def kurtosis(x: np.ndarray) -> np.ndarray:
    square = np.square(x - x.mean(-1, keepdims=True))
    return np.square(square).mean(-1) / square.mean(-1) ** 2


def log_band_covariance(x: np.ndarray, bands: Bands) -> np.ndarray:
    spectrum = fft.rfft(x, workers=-1)
    parts = [spectrum[..., round(2 * a) : round(2 * b)].view(x.dtype) for a, b in bands]
    cov = np.stack([part @ part.mT for part in parts], 1) * (2 / x.shape[-1] ** 2)
    ridge = (
        np.einsum("...ii", cov)[..., None, None] * np.eye(x.shape[1], dtype=x.dtype) / x.shape[1]
    )
    values, vectors = np.linalg.eigh(0.99 * cov + 0.01 * ridge)
    return (vectors * np.log(values)[..., None, :]) @ vectors.mT
