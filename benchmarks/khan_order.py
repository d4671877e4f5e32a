"""Why self-connectivity is higher in MDD in Khan et al. (2021): python -m benchmarks.khan_order

It fits every eyes-closed recording of HUSM in several ways, and draws docs/khan_order.png.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import mdd_jax
from mdd_jax.extraction.features import feature_function
from mdd_jax.panels import colour
from mdd_jax.papers.khan_2021.figures import TABLE_3
from mdd_jax.papers.khan_2021.method import PdcCnn3d
from mdd_jax.reports.page import SIGNIFICANT
from mdd_jax.runtime.cores import parallel_map

from .commands import THIS_CHECKOUT
from .timing import print_row

_CITED = {"estimator": "least_squares", "taper": "hamming", "order": "bic"}
# At the lower rate no band is empty, and 8 s still hold 512 samples, so the order stays free.
_ONE_FILTER = {"passband": (2.5, 28), "fs": 64, "window_seconds": 8, "frequency_step": 28 / 64}
READINGS: dict[str, dict[str, Any]] = {
    "the default: order 5": {},
    "as the cited code": _CITED,
    "that at order 15": _CITED | {"order": 15},
    "that with one filter": _CITED | _ONE_FILTER,
}
_DRAWN = ("as the cited code", "that with one filter")


class Fits(NamedTuple):
    """Of each recording."""

    order: np.ndarray
    pdc: np.ndarray  # [recording, sink, source], the mean over windows and frequencies
    is_mdd: np.ndarray

    @property
    def self_connectivity(self) -> np.ndarray:
        return np.diagonal(self.pdc, axis1=1, axis2=2).mean(1)


def fitted(cohort: mdd_jax.Cohort, settings: dict[str, Any]) -> Fits:
    method = PdcCnn3d(**settings)._simplified_for(cohort.used_infos)

    def one(recording: mdd_jax.Recording) -> tuple[Any, np.ndarray]:
        windows = method.windows(cohort.cleaned(recording, method.channels))[0]
        own = method._for_a_recording(windows)
        return own.order, feature_function(own)(windows).mean((0, -1))

    order, pdc = zip(*parallel_map(one, cohort.recordings), strict=True)
    return Fits(np.array(order), np.array(pdc), np.array([r.label == 1 for r in cohort]))


def cells(fits: Fits) -> list[str]:
    mdd, nodes = fits.is_mdd, list(PdcCnn3d.nodes)
    t, p = stats.ttest_ind(fits.pdc[mdd], fits.pdc[~mdd])
    differs = p * p.size < SIGNIFICANT
    between = [(nodes.index(a), nodes.index(b)) for a, b in TABLE_3 if a != b]
    varies = np.ptp(fits.order) > 0
    return [
        f"{np.median(fits.order[mdd]):g} and {np.median(fits.order[~mdd]):g}",
        f"{np.diagonal(t > 0).sum()} of 6",
        f"{np.diagonal(differs & (t > 0)).sum()}",
        f"{stats.pearsonr(fits.order, fits.self_connectivity)[0]:.2f}" if varies else "–",
        f"{sum(differs[at] for at in between)} of {len(between)}",
    ]


def drawn(fits: dict[str, Fits], filters: np.ndarray) -> Figure:
    """`filters` has each recording's low-pass edge."""
    figure = Figure((10, 3.3), layout="constrained")
    first, *others = figure.subplots(1, 3)
    others[1].sharex(others[0])
    others[1].sharey(others[0])
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(filters))
    for is_mdd, name in enumerate(("healthy", "MDD")):
        cited = fits[_DRAWN[0]]
        own, style = cited.is_mdd == is_mdd, {"color": colour(is_mdd), "s": 16, "alpha": 0.75}
        first.scatter(filters[own], (cited.order + jitter)[own], label=name, **style)
        for axes, reading in zip(others, _DRAWN, strict=True):
            order, strength = fits[reading].order + jitter, fits[reading].self_connectivity
            axes.scatter(order[own], strength[own], **style)
            axes.set(xlabel="order", ylabel="self-connectivity", title=reading)
            axes.locator_params("x", integer=True)
    first.set(xlabel="the amplifier's upper edge (Hz)", ylabel="order", title=_DRAWN[0])
    first.locator_params("y", integer=True)
    first.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="husm")
    parser.add_argument("--out", type=Path, default=THIS_CHECKOUT / "docs/khan_order.png")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mdd_jax.kernels.RankWarning)
    cohort, fits = mdd_jax.load_cohort(options.data, condition="EC"), {}
    header = ["", "median order, MDD and healthy", "self-connections higher in MDD"]
    print_row([*header, "significantly", "r with the order", "Table 3's others"], header=True)
    for name, settings in READINGS.items():
        fits[name] = fitted(cohort, settings)
        print_row([name, *cells(fits[name])])
    filters = np.array([cohort.surveys[r.file].pass_band[1] for r in cohort])
    drawn(fits, filters).savefig(options.out, dpi=110)


if __name__ == "__main__":
    main()
