"""Each person's relative band power, with logistic regression: what cohorts can share as tables."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import logsumexp

from ... import kernels
from ...data.names.channels import absent_from, electrodes_named, key, sphere
from ...data.names.text import normalise
from ...data.recording import FeatureTable
from ...errors import InputError
from ...methods.traits import CLASSICAL
from ...options.types import Band, Mains, Positive
from ...training import classical
from ...training.task import Task, Weights
from .in_bands import InBands

_UP_TO = {"delta": 4, "theta": 8, "alpha": 13, "beta": 30, "gamma": np.inf}  # Hz
_NEIGHBOURS = 4
_TINY = 1e-12


class RelativePower(InBands):
    name = "relative_power"
    budgets = {"smoke": {"first_seconds": 20}}
    after_features = ("c",)
    _traits = CLASSICAL

    mains: Mains | None = None
    window_seconds: Positive = 2.0
    reference: Literal["recorded", "average"] = "average"
    bands: tuple[Band, ...] = ((4, 8), (8, 13), (13, 30))
    c: Positive = 0.1

    def problems(self) -> Iterator[str]:
        yield from super().problems()
        if len(self.bands) < 2:
            yield "a share of power needs two bands or more, inside any --passband"

    @property
    def band_names(self) -> list[str]:
        """By their middles, and numbered where one name has several, as alpha1 and alpha2."""
        usual = [next(n for n, top in _UP_TO.items() if a + b < 2 * top) for a, b in self.bands]
        return [
            f"{name}{usual[: at + 1].count(name)}" if usual.count(name) > 1 else name
            for at, name in enumerate(usual)
        ]

    def features(self, windows: Array) -> Array:
        power = kernels.band_power(windows, self.bands, fs=self.fs, nperseg=self.samples)
        return jnp.reshape(power, (len(windows), -1))

    def _over_the_recording(self, values: np.ndarray) -> np.ndarray:
        """`log(P / Σ P)` over the bands, of the mean power. Every window stands for all."""
        power = values.mean(0, float).reshape(len(self.bands), -1) + _TINY
        return np.tile(np.log(power / power.sum(0)).ravel(), (len(values), 1)).astype(values.dtype)

    def axes(self) -> dict[str, list[Any]]:
        return {"feature": [f"{band}_{name}" for band in self.band_names for name in self.channels]}

    def fit(self, task: Task) -> Weights:
        x, y = _by_person(task)
        model = classical.estimator("logistic", task.seed, c=self.c, outcome=task.outcome)
        return classical.fit(model, x, y, task.balanced)

    def predict(self, weights: Weights, x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)

    def _from_table(
        self, row: Mapping[str, float], table: FeatureTable, interpolates: bool
    ) -> np.ndarray:
        cells = _band_cells(row, table)
        sites = list(dict.fromkeys(site for _, site in cells))
        for band in self.band_names:
            if not any(band == name for name, _ in cells):
                raise InputError(
                    f"has no column such as {band}_O1. Choose its bands with --set=bands=."
                )
        if (absent := absent_from(sites, self.channels)) and not (
            interpolates and 4 * len(absent) <= len(self.channels)
        ):
            raise InputError(
                f"has no column for {', '.join(absent)}. Give --set=channels=all, or for up to a "
                "quarter of the channels --interpolate."
            )
        sites = list(dict.fromkeys([*map(key, self.channels), *sites]))
        logs = np.array([[cells.get((b, site), np.nan) for site in sites] for b in self.band_names])
        known = np.isfinite(logs).all(0)
        logs[:, known] -= logsumexp(logs[:, known], 0)
        return _with_neighbours(logs, sites, known, len(self.channels))


def _by_person(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each one's recordings, under each label that they have."""
    recordings = np.unique(np.column_stack([task.groups, task.y, task.x]), axis=0)
    cases, case = np.unique(recordings[:, :2], axis=0, return_inverse=True)
    sums = np.zeros((len(cases), task.x.shape[1]))
    np.add.at(sums, case.ravel(), recordings[:, 2:])
    return sums / np.bincount(case.ravel())[:, None], cases[:, 1].astype(task.y.dtype)


def _band_cells(row: Mapping[str, float], table: FeatureTable) -> dict[tuple[str, str], float]:
    """The logarithm of each band's power at each electrode, in any unit."""
    columns: dict[tuple[str, str], str] = {}
    for name, written in table.features.items():
        electrodes, measure = electrodes_named(written)
        band = re.fullmatch(
            rf"(?:abs|rel)?(?:olute|ative)?({'|'.join(_UP_TO)})(\d*)(?:power)?", normalise(measure)
        )
        if band and len(electrodes) == 1:
            if (cell := (band[1] + band[2], key(electrodes[0]))) in columns:
                raise InputError(
                    f"has both {table.features[columns[cell]]} and {written}. Keep one."
                )
            columns[cell] = name
    values = np.array([row[name] for name in columns.values()])
    if not (values < 0).any():
        return dict(zip(columns, np.log(np.where(values > 0, values, np.nan)), strict=True))
    site = np.unique([site for _, site in columns], return_inverse=True)[1]
    for scale in (1, np.log(10), np.log(10) / 10):  # natural, common, decibels
        with np.errstate(over="ignore"):
            totals = np.bincount(site, np.exp(scale * values))
        if np.isfinite(totals).any() and np.nanmax(np.abs(totals - 1)) < 0.02:
            return dict(zip(columns, scale * values, strict=True))
    raise InputError(
        "has negative values that are not the logarithms of shares. Give absolute or relative "
        "power."
    )


def _with_neighbours(
    logs: np.ndarray, sites: list[str], known: np.ndarray, count: int
) -> np.ndarray:
    """The first `count` sites. An empty one is a mean of this person's nearest, by distance."""
    lost, sources = np.flatnonzero(~known[:count]), np.flatnonzero(known)
    if 4 * len(lost) > count:
        return logs[:, :count]
    places = np.array([sphere().get(site, np.full(3, np.nan)) for site in sites])
    for at in lost:
        distances = np.linalg.norm(places[sources] - places[at], axis=1) + _TINY
        near = np.argsort(distances)[:_NEIGHBOURS]
        logs[:, at] = np.average(logs[:, sources[near]], 1, distances[near] ** -2.0)
        logs[:, at] -= logsumexp(logs[:, at])
    return logs[:, :count]
