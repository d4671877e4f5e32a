"""`connectivity`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr

from ..errors import InputError, brief
from ..options.arguments import public
from ..options.types import Band, Count, CountOrZero, Positive, setting
from .measures import MEASURES, OF_A_MODEL, OTHER_NAMES, Measure, estimate
from .models import with_model
from .significance import p_values
from .windows import Windows, windows_of

_AT_ONCE = 2**22  # samples, in the windows that are held
_FEWEST_AT_ONCE = 32  # windows, so that surrogates have some to shuffle
_POOLED = 300  # trials that one estimate may always pool, since fewer would bias it


@public
def connectivity(
    data: Any,
    measure: str,
    *,
    bands: Mapping[str, tuple[float, float]],
    window: float | None = None,
    step: float | None = None,
    order: int | None = None,
    surrogates: int = 0,
    seed: int = 0,
) -> xr.DataArray:
    """Connectivity between a recording's channels, in named bands.

    Channels that are marked as bad are left out, and so is any window that touches a bad
    annotation. Nothing is filtered or re-referenced for you.

    Args:
      data: an MNE `Raw` or `Epochs`, or a `Recording`.
      measure: "pdc", "gpdc", "dtf", "ddtf", "granger_causality", "time_reversed_granger",
        "phase_slope_index" or "transfer_entropy"; a method of `kernels.spectral_connectivity`, such
        as "coh", "plv" or "wpli"; "envelope_correlation" or "band_covariance".
      bands: each name with its edges in Hz, as `{"alpha": (8, 13)}`.
      window: in seconds. By default it is 2, or a whole epoch.
      step: seconds from one window to the next, each of which then gives a result. Without it, all
        the windows give one together. Epochs are pooled either way.
      order: of the MVAR model, at the rate that it is fitted at. By default Schwarz's criterion
        chooses it.
      surrogates: so many give the coordinates `p`, and `p_corrected` over the whole result.
      seed: of the surrogates.

    Returns:
      An `xarray.DataArray` of `sink`, `source` and `band`. With a `step`, `time` comes first: each
      window's middle in seconds, with NaN where it is bad. `attrs` has the `measure`, the `window`,
      the number of `windows` that were used, and a model's `order` and rate `fs`.

    >>> recording = mdd_jax.load_cohort("simulated", condition="EC").recordings[1]
    >>> found = mdd_jax.connectivity(recording, "wpli", bands={"alpha": (8, 13)})
    >>> dict(found.sizes)
    {'sink': 19, 'source': 19, 'band': 1}
    """
    window = setting("window", window, Positive | None)
    step, order = setting("step", step, Positive | None), setting("order", order, Count | None)
    surrogates = setting("surrogates", surrogates, CountOrZero)
    name, windows = _name(measure, order), windows_of(data, window, step)
    chosen = Measure(name, _edges(bands, windows.fs), windows.fs)
    size, trials = len(windows.channels) * windows.length, windows.starts.shape[1]
    parts = math.ceil(trials / max(_AT_ONCE // size, _POOLED))
    about = {"measure": name, "window": windows.length / windows.fs}
    about |= {"windows": int(windows.usable.sum()) * trials}
    try:
        if name in OF_A_MODEL:
            chosen = with_model(chosen, windows, trials // parts, order)
            about |= {"order": chosen.order, "fs": chosen.fs / chosen.decimation}
        values = _estimates(chosen, windows, parts)
        tests = _tests(chosen, windows, parts, surrogates, seed) if surrogates else {}
    except InputError:
        raise
    except ValueError as error:  # a kernel's
        raise InputError(
            f"{name} does not suit windows of {about['window']:g} s: {error}."
        ) from None
    return _labelled(values, tests, windows, dict(zip(bands, chosen.bands, strict=True)), about)


def _name(measure: Any, order: int | None) -> str:
    name = str(measure).lower()
    if (name := OTHER_NAMES.get(name, name)) not in MEASURES:
        raise InputError(
            f"There is no measure {brief(measure)}. Choose from {', '.join(MEASURES)}."
        )
    if order and name not in OF_A_MODEL:
        raise InputError(f"{name} fits no model, so it has no order. Drop it.")
    return name


def _edges(bands: Any, fs: float) -> tuple[Band, ...]:
    if not (isinstance(bands, Mapping) and bands):
        raise InputError(f'bands must be such as {{"alpha": (8, 13)}}, not {brief(bands)}.')
    edges = {name: setting(f"The band {name}", band, Band) for name, band in bands.items()}
    for name in (name for name, (_, high) in edges.items() if high > fs / 2):
        raise InputError(f"The band {name} reaches past the Nyquist frequency, {fs / 2:g} Hz.")
    return tuple(edges.values())


def _blocks(windows: Windows, trials: int) -> Iterator[np.ndarray]:
    """Of the usable estimates. The last overlaps the one before it, so that one shape compiles."""
    rows = np.flatnonzero(windows.usable)
    fitting = _AT_ONCE // (len(windows.channels) * windows.length)
    most = max(max(fitting, _FEWEST_AT_ONCE) // trials, 1)
    size = math.ceil(len(rows) / math.ceil(len(rows) / most))
    for first in range(0, len(rows), size):
        yield rows[min(first, len(rows) - size) :][:size]


def _parts(windows: Windows, parts: int) -> list[np.ndarray]:
    """The trials, dealt out in turn, so that each part spans the whole recording."""
    trials = windows.starts.shape[1]
    each = math.ceil(trials / parts)
    return [np.arange(first, first + each * parts, parts) % trials for first in range(parts)]


def _empty(measure: Measure, windows: Windows) -> np.ndarray:
    channels = len(windows.channels)
    shape = len(windows.starts), channels, channels, len(measure.bands)
    return np.full(shape, np.nan, np.float32)


def _estimates(measure: Measure, windows: Windows, parts: int) -> np.ndarray:
    values, dealt = _empty(measure, windows), _parts(windows, parts)
    for rows in _blocks(windows, len(dealt[0])):
        starts = windows.starts[rows]
        each = (np.asarray(estimate(measure, windows.read(starts[:, part]))) for part in dealt)
        values[rows] = sum(each) / parts
    return values


def _tests(
    measure: Measure, windows: Windows, parts: int, count: int, seed: int
) -> dict[str, np.ndarray]:
    """On the first part of the trials. What is tested apart is corrected by Bonferroni's rule."""
    p, corrected = _empty(measure, windows), _empty(measure, windows)
    part = _parts(windows, parts)[0]
    blocks = list(_blocks(windows, len(part)))
    for number, rows in enumerate(blocks):
        key = jax.random.fold_in(jax.random.key(seed), number)
        x = windows.read(windows.starts[rows][:, part])
        p[rows], corrected[rows] = p_values(measure, x, count, key)
    families = len(blocks) if len(part) == 1 else len(p)
    return {"p": p, "p_corrected": np.minimum(corrected * families, 1)}


def _labelled(
    values: np.ndarray,
    tests: Mapping[str, np.ndarray],
    windows: Windows,
    bands: Mapping[str, Band],
    about: dict[str, Any],
) -> xr.DataArray:
    dims = ("time", "sink", "source", "band")
    low, high = zip(*bands.values(), strict=True)
    coords: dict[str, Any] = {"sink": windows.channels, "source": windows.channels}
    coords |= {"band": list(bands), "low": ("band", list(low)), "high": ("band", list(high))}
    coords |= {name: (dims, p) for name, p in tests.items()}
    found = xr.DataArray(values, coords, dims, about["measure"], about)
    if windows.times is None:
        return found.squeeze("time")
    return found.assign_coords(time=("time", windows.times, {"units": "s"}))
