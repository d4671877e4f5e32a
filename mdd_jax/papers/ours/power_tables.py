"""Band power from a table of features, on whatever scale it is written."""

import collections
import functools
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from ...data.names.channels import key, sphere
from ...data.names.features import BANDS, SCALES, band_order, parse_feature
from ...data.recording import FeatureTable
from ...errors import InputError

Scale: TypeAlias = Literal["linear", "log", "log10", "dB"]
Cells: TypeAlias = dict[tuple[str, str], int]  # each band and site's column

_TO_NATURAL: dict[Scale, float] = {"log": 1, "log10": np.log(10), "dB": np.log(10) / 10}
_NAMED: dict[str, Scale] = {"linear": "linear", "ln": "log", "log10": "log10", "db": "dB"}
_NEIGHBOURS = 4
_NARROW, _WIDE = 0.17, 0.5  # spreads of logarithms that are all positive, and of power
_LEAST_SKEW = 0.35  # of a power between people.
_REMEDY = (
    "Give --set=power_scale= as linear, log, log10 or dB. For a saved model, add linear, ln, log10 "
    "or dB to the columns' names."
)


@functools.lru_cache(4)
def log_power(
    table: FeatureTable, bands: tuple[str, ...], stated: Scale | None
) -> tuple[list[str], np.ndarray]:
    """The sites, and natural logarithms as `[row, band, site]`, with NaN where there is none."""
    words, cells = _power_columns(table, bands)
    sites = list(dict.fromkeys(site for _, site in cells))
    present = list(dict.fromkeys(band for band, _ in cells))
    values = np.full((len(table.values), len(present), len(sites)), np.nan)
    for (band, site), column in cells.items():
        values[:, present.index(band), sites.index(site)] = table.values[:, column]
    is_ours = table.description.get("experiment") == "relative_power"
    scale = "log" if is_ours else _scale_of(values, words, stated)
    linear = np.where(values > 0, values, np.nan)
    logs = np.log(linear) if scale == "linear" else _TO_NATURAL[scale] * values
    parts = ([present.index(part) for part in _parts(band, present)] for band in bands)
    with np.errstate(invalid="ignore"):
        return sites, np.stack([np.logaddexp.reduce(logs[:, at], 1) for at in parts], 1)


def log_shares(logs: np.ndarray, sites: Sequence[str], channels: Sequence[str]) -> np.ndarray:
    """`[band, channel]`, of the mean power over a person's `[row, band, site]`."""
    order = list(dict.fromkeys([*map(key, channels), *sites]))
    is_whole = np.isfinite(logs).all(1, keepdims=True)
    known = np.isin(order, np.array(sites)[is_whole.any((0, 1))])
    totals = np.logaddexp.reduce(np.where(is_whole, logs, -np.inf), 0)
    totals = totals[:, [sites.index(site) for site in np.array(order)[known]]]
    shares = np.full((logs.shape[1], len(order)), np.nan)
    shares[:, known] = totals - np.logaddexp.reduce(totals, 0)
    return _with_neighbours(shares, order, known, len(channels))


def _parts(band: str, present: Sequence[str]) -> list[str]:
    """Itself, or else those that it is cut into, as lowbeta and highbeta."""
    if band in present:
        return [band]
    parts = [part for part in present if BANDS[band_order(part)[0]] == band]
    return parts if len(parts) > 1 else []


def _power_columns(table: FeatureTable, bands: Sequence[str]) -> tuple[tuple[str, ...], Cells]:
    """Those of one kind, and the words for it. Absolute, linear power goes first."""
    kinds: dict[tuple[str, ...], Cells] = collections.defaultdict(dict)
    for column, name in enumerate(map(parse_feature, table.features)):
        if name.is_band_power:
            cell = name.band, key(name.electrodes[0])
            if (first := kinds[name.measure].setdefault(cell, column)) != column:
                raise InputError(
                    f"has both {table.features[first]} and {table.features[column]}. Choose with "
                    "--feature_columns."
                )

    def lacking(cells: Cells) -> list[str]:
        present = list({band for band, _ in cells})
        return [band for band in bands if not _parts(band, present)]

    if not (whole := [words for words, cells in kinds.items() if not lacking(cells)]):
        band = min(map(lacking, kinds.values()), key=len, default=bands)[0]
        raise InputError(f"has no column such as {band}_O1. Choose its bands with --set=bands=.")
    others = {words: frozenset(words) - SCALES - {"relative"} for words in whole}
    whole = [words for words in whole if not others[words]] or whole
    if len({others[words] for words in whole}) > 1:
        examples = " and ".join(table.features[min(kinds[words].values())] for words in whole[:3])
        raise InputError(
            f"has several kinds of band power, such as {examples}. Choose with --feature_columns."
        )
    best = min(whole, key=lambda words: (-len({site for _, site in kinds[words]}), len(words)))
    return best, kinds[best]


def _scale_of(values: np.ndarray, words: Sequence[str], stated: Scale | None) -> Scale:
    """What the table shows prevails, since a saved model's setting was meant for another table."""
    for scale, factor in _TO_NATURAL.items():
        with np.errstate(over="ignore"):
            if _are_shares(np.exp(factor * values)):
                return scale
    if named := [_NAMED[word] for word in words if word in _NAMED]:
        return named[0]
    has_negatives = (values < 0).any()
    if _are_shares(values) and not has_negatives:
        return "linear"
    spread = _spread(values)
    if stated and (has_negatives if stated == "linear" else not has_negatives and spread > _WIDE):
        raise InputError(f"does not seem to hold power on the scale {stated}. {_REMEDY}")
    if stated:
        return stated
    totals = np.nansum(values, 1)  # shares of a wider band sum to a little under 1 or 100
    are_percentages = totals.max() <= 102 and np.median(totals) > 60 and (values > 50).any()
    may_be_shares = "relative" in words or totals.max() <= 1.02 or are_percentages
    seem_so = not may_be_shares and (spread < _NARROW or _are_bell_shaped(values))
    if has_negatives or "log" in words or seem_so:  # "log" may be to either base
        raise InputError(f"seems to hold logarithms of power, and does not say which. {_REMEDY}")
    return "linear"


def _are_shares(power: np.ndarray) -> bool:
    """Whether `[row, band, site]` sums to 1 or to 100 over the bands."""
    totals = power.sum(1)
    totals = totals[~np.isnan(totals) & (totals != 0)]
    return bool(totals.size) and any(np.abs(totals / whole - 1).max() < 0.02 for whole in (1, 100))


def _filled_rows(values: np.ndarray) -> np.ndarray:
    rows = values.reshape(len(values), -1)
    rows = rows[:, (rows > 0).mean(0) > 0.5]
    return rows[(rows > 0).all(1)]


def _spread(values: np.ndarray) -> float:
    """A typical row's standard deviation over its mean. NaN where it has too few cells."""
    if not (rows := _filled_rows(values)).size or rows.shape[1] < 9:
        return np.nan
    return float(np.median(rows.std(1) / rows.mean(1)))


def _are_bell_shaped(values: np.ndarray) -> bool:
    """Between people, where power has a long tail."""
    rows = _filled_rows(values)
    if len(rows) < 20 or rows.shape[1] < 9 or not rows.std(0).all():
        return False
    z = stats.zscore(rows).ravel()
    return bool(stats.skew(z) < _LEAST_SKEW and stats.kurtosis(z) > -0.7)


def _with_neighbours(
    logs: np.ndarray, sites: list[str], known: np.ndarray, count: int
) -> np.ndarray:
    """The first `count` sites. An empty one is a mean of this person's nearest, by distance."""
    lost, sources = np.flatnonzero(~known[:count]), np.flatnonzero(known)
    if 4 * len(lost) > count:
        return logs[:, :count]
    places = np.array([sphere().get(site, np.full(3, np.nan)) for site in sites])
    for at in lost:
        distances = np.linalg.norm(places[sources] - places[at], axis=1) + 1e-12
        near = np.argsort(distances)[:_NEIGHBOURS]
        logs[:, at] = np.average(logs[:, sources[near]], 1, distances[near] ** -2.0)
        logs[:, at] -= logsumexp(logs[:, at])
    return logs[:, :count]
