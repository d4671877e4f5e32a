"""For each paper: published, ours under its protocol, on unseen people, and at another site."""

import io
import re
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.two_classes import DEPRESSION

from .published import Line
from .runs import HEADLINES
from .tables import PAPERS

_SERIES = {
    "ours, under the paper's protocol": ("#777777", -0.2),
    "unseen people": ("#2a78b5", 0.0),
    "healthy people at another site": ("#d1552b", 0.2),
}


def chart(page: str, lines: Sequence[Line]) -> bytes:
    """From the pages' own figures, so that they agree."""
    figure = Figure((8.6, 4.6), dpi=120, layout="compressed")
    label = "share classified correctly; lines are 95% intervals over people"
    axes = figure.add_subplot(xlim=(0, 1.02), xlabel=label)
    legend = {"published": axes.plot([], [], "kx")[0]}
    legend |= {label: axes.plot([], [], "o", color=c)[0] for label, (c, _) in _SERIES.items()}
    (legend["shortened training"],) = axes.plot([], [], "ko", mfc="white")
    for place, paper in enumerate(PAPERS):
        line = next(
            x for x in lines if x.place in HEADLINES.values() and x.experiment == paper.method
        )
        axes.plot(float(line.published), place - 0.2, "kx", zorder=3)
        unseen, away = (_row(page, block, paper.method) for block in ("unseen", "elsewhere"))
        as_published = {"training": line.training, "split": line.split}
        cells = (
            line.ours,
            unseen["subjects correct"],
            away["healthy people above 0.5"],
        )
        for row, cell, (colour, offset) in zip(
            (as_published, unseen, away), cells, _SERIES.values(), strict=True
        ):
            numbers = [float(n) for n in re.findall(r"[\d.]+", cell)]
            share = numbers[0]
            if len(numbers) == 2:
                count, total = map(int, numbers)
                right = total - count if row is away else count
                share, interval = right / total, _interval(right, total, row is unseen)
                axes.plot(interval, [place + offset] * 2, color=colour)
            fill = colour if row["training"] in ("full", "–") else "white"
            axes.plot(share, place + offset, "o", color=colour, mfc=fill, clip_on=False)
            if "only" in row.get("split", ""):
                axes.text(
                    share - 0.02,
                    place + offset,
                    row["split"],
                    color=colour,
                    size=7,
                    ha="right",
                    va="center",
                )
        axes.axhline(place + 0.5, color="#e5e5e5", linewidth=0.8)
    axes.set_yticks(range(len(PAPERS)), [f"{p.name}\n{p.method}" for p in PAPERS], size=9)
    axes.set_ylim(len(PAPERS) - 0.5, -0.5)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        legend.values(), legend, loc="outside upper center", ncols=3, frameon=False, fontsize=9
    )
    png = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    return png.getvalue()


def _interval(right: int, total: int, cross_validated: bool) -> list[float]:
    """As a report has it. An accuracy's does not depend on the classes, so any will do."""
    people = np.arange(total)
    y = people % 2
    cases = Scored(np.where(people < right, y, 1.0 - y), y, people, None, cross_validated)
    return DEPRESSION.summarise([cases], total, 0)["interval"]["accuracy"]


def _row(page: str, block: str, method: str) -> dict[str, str]:
    header, *lines = page.partition(f"<!-- {block} -->\n\n")[2].partition("\n\n")[0].splitlines()
    line = next(line for line in lines if f"`{method}`" in line)
    names, cells = ([cell.strip() for cell in text.split("|")] for text in (header, line))
    return dict(zip(names, cells, strict=True))
