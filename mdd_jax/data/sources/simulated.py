"""A simulated cohort, for trying things out. It says nothing about depression."""

import functools
from typing import Any

import jax
import numpy as np

from ... import kernels
from ..names.channels import TEN_TWENTY
from ..recording import Recording, as_raw

FS = 256
PLANTED_LINKS = (("Pz", "Fz"), ("P3", "F3"), ("P4", "F4"))  # source, sink; stronger in "MDD"
_COMMON_LINKS = (("O1", "P3"), ("O2", "P4"), ("Cz", "C3"), ("Cz", "C4"))
_POSTERIOR = ("O1", "O2", "P3", "P4", "Pz", "T5", "T6")


def simulated_recordings(
    subjects: int = 20, seconds: int = 60, effect: float = 0.3, seed: int = 0
) -> list[Recording]:
    """An EC and an EO recording of each subject. Every other subject has the planted links."""
    return [
        Recording(
            f"simulated-{index + 1:02} {condition}",
            f"simulated-{index + 1:02}",
            index % 2,
            condition,
            functools.partial(_simulate, (seed, index), effect * (index % 2), condition, seconds),
            simulated=True,
        )
        for index in range(subjects)
        for condition in ("EC", "EO")
    ]


def _simulate(person: tuple[int, int], effect: float, condition: str, seconds: int) -> Any:
    """A slow MVAR background plus an alpha resonance, with the links in the background."""
    traits = np.random.default_rng(person)
    count, at = len(TEN_TWENTY), TEN_TWENTY.index
    background, alpha = np.zeros((2, 2, count, count), np.float32)
    np.fill_diagonal(background[0], traits.uniform(0.86, 0.93, count))
    for source, sink in _COMMON_LINKS:
        background[0, at(sink), at(source)] = traits.uniform(0.02, 0.08)
    for source, sink in PLANTED_LINKS:
        strength = abs(traits.normal(0.03 + effect, 0.05))
        background[:, at(sink), at(source)] = strength, -0.5 * strength
    radius, angle = 0.98, 2 * np.pi * traits.uniform(9, 11.5) / FS
    np.fill_diagonal(alpha[0], 2 * radius * np.cos(angle))
    np.fill_diagonal(alpha[1], -(radius**2))

    key = jax.random.key(int(traits.integers(2**31, size=2)[int(condition == "EO")]))
    shared = 0.3 + 0.7 * np.eye(count, dtype=np.float32)  # volume conduction
    models = np.stack([background, alpha])
    slow, rhythm = np.asarray(
        kernels.simulate_mvar(key, models, n_samples=seconds * FS, noise_cov=shared), float
    )
    gains = np.array([0.45 if name in _POSTERIOR else 0.2 for name in TEN_TWENTY])
    gains *= traits.uniform(0.7, 1.3) * (1 if condition == "EC" else 0.5)
    return as_raw(traits.uniform(2, 3.5) * (slow + gains[:, None] * rhythm / 2), TEN_TWENTY, FS)
