"""The figure of docs/connectivity.md: python -m benchmarks.connectivity_figure "H S1 EC.edf" """

import argparse
from pathlib import Path
from typing import Any

import mne
from matplotlib.figure import Figure

import mdd_jax
from mdd_jax.data.names.channels import TEN_TWENTY

from .commands import THIS_CHECKOUT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="one of HUSM")
    parser.add_argument("--out", type=Path, default=THIS_CHECKOUT / "docs/connectivity.png")
    options = parser.parse_args()
    raw = mne.io.read_raw(options.recording, preload=True, verbose="error")
    raw.rename_channels(lambda name: name.removeprefix("EEG ").removesuffix("-LE"))
    raw.pick(list(TEN_TWENTY)).filter(1, 40, verbose="error")

    bands = {"alpha": (8, 13)}
    whole = mdd_jax.connectivity(raw, "pdc", bands=bands, surrogates=99)
    sliding = mdd_jax.connectivity(raw, "pdc", bands=bands, window=10, step=2)
    print(f"Whole: {whole.attrs}\nSliding: {sliding.attrs}")
    between = whole.where(whole["sink"] != whole["source"])
    print(f"{int((between['p_corrected'] <= 0.05).where(between.notnull()).sum())} are significant")
    strongest = between.isel(between.argmax(["sink", "source"])).squeeze()
    link = sliding.sel(source=strongest["source"].item(), sink=strongest["sink"].item())

    figure: Any = Figure((9, 6.2), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=(2, 1))
    left, right = top.subfigures(1, 2)
    mdd_jax.plot_connectivity(whole, "matrix", figure=left)
    mdd_jax.plot_connectivity(whole, "circle", figure=right)
    mdd_jax.plot_connectivity(link, "link", figure=bottom)
    figure.savefig(options.out, dpi=110)


if __name__ == "__main__":
    main()
