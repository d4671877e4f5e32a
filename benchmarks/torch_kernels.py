"""Four kernels in batched PyTorch, on `[window, channel, time]`: in float32, where enough."""

import functools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from .kernel_cases import BANDS, FREQS
from .numpy_kernels import wigner_basis

_ORDER = 5
_WIGNER_BLOCK = 128  # windows, whose products at each lag take 650 MB


def yule_walker(x: Tensor) -> Tensor:
    """`[window, lag, sink, source]`. Real EEG needs float64, which ours takes too."""
    x = x.double() - x.double().mean(-1, keepdim=True)
    channels, n = x.shape[1:]
    r = [x[..., lag:] @ x[..., : n - lag].mT for lag in range(_ORDER + 1)]
    blocks = [[r[j - i] if j >= i else r[i - j].mT for j in range(_ORDER)] for i in range(_ORDER)]
    toeplitz = torch.cat([torch.cat(row, -1) for row in blocks], -2)
    flat = torch.linalg.solve_ex(toeplitz, torch.cat(r[1:], -1).mT).result.mT
    return flat.unflatten(-1, (_ORDER, channels)).transpose(1, 2).float()


def _spectral_matrices(x: Tensor) -> Tensor:
    coefs = yule_walker(x).to(torch.complex64)
    phases = np.exp(-2j * np.pi * np.outer(FREQS / 256, np.arange(1, _ORDER + 1)))
    summed = coefs.new_tensor(phases) @ coefs.flatten(2)
    return torch.eye(x.shape[1], device=x.device) - summed.unflatten(-1, coefs.shape[2:])


def pdc(x: Tensor) -> Tensor:
    size = _spectral_matrices(x).abs()
    return (size / size.norm(dim=2, keepdim=True)).movedim(1, -1)


def dtf(x: Tensor) -> Tensor:
    size = torch.linalg.inv_ex(_spectral_matrices(x)).inverse.abs()
    return (size / size.norm(dim=3, keepdim=True)).movedim(1, -1)


def _analytic_signal(x: Tensor) -> Tensor:
    spectrum = torch.fft.rfft(x)
    spectrum[..., 1 : (x.shape[-1] + 1) // 2] *= 2
    return torch.fft.ifft(spectrum, x.shape[-1])


def plv(x: Tensor) -> Tensor:
    phasors = _analytic_signal(x - x.mean(-1, keepdim=True)).sgn()
    return (phasors @ phasors.mH).abs() / x.shape[-1]


def wigner_bands(x: Tensor) -> Tensor:
    weights = x.new_tensor(_WIGNER_WEIGHTS)
    parts = []
    for z in torch.nn.functional.pad(_analytic_signal(x), (64, 64)).split(_WIGNER_BLOCK):
        around = z.unfold(-1, 129, 1)
        products = around[..., 64:] * around[..., :65].flip(-1).conj()
        parts.append(torch.view_as_real(products).flatten(-2) @ weights.T)
    return torch.cat(parts).movedim(-1, 1)


_WIGNER_WEIGHTS = wigner_basis(BANDS).conj().view(float)
KERNELS = {
    "yule_walker + pdc": pdc,
    "yule_walker + dtf": dtf,
    "plv": plv,
    "wigner_bands": wigner_bands,
}


def on_device(
    kernel: Callable[[Tensor], Tensor], x: np.ndarray, device: str
) -> Callable[[], Tensor]:
    """The call, which returns once the device has finished."""
    run = functools.partial(kernel, torch.from_numpy(x).to(device))

    def finished() -> Tensor:
        torch.set_float32_matmul_precision("highest")
        result = run()
        torch.get_device_module(device).synchronize()
        return result

    return finished
