"""For each paper: published, ours under its protocol, on unseen people, and at another site."""

import io
import re

from matplotlib.figure import Figure
from scipy import stats

from .tables import PAPERS

_SERIES = {
    "ours, under the paper's protocol": ("#777777", -0.2),
    "unseen people": ("#2a78b5", 0.0),
    "healthy people at another site": ("#d1552b", 0.2),
}


def chart(page: str) -> bytes:
    """From the page's own tables, so that the two agree."""
    figure = Figure((8.6, 4.6), dpi=120, layout="compressed")
    label = "share classified correctly; lines are exact 95% intervals over people"
    axes = figure.add_subplot(xlim=(0, 1.02), xlabel=label)
    legend = {"published": axes.plot([], [], "kx")[0]}
    legend |= {label: axes.plot([], [], "o", color=c)[0] for label, (c, _) in _SERIES.items()}
    (legend["shortened training"],) = axes.plot([], [], "ko", mfc="white")
    for place, paper in enumerate(PAPERS):
        axes.plot(paper.claim.scores["accuracy"], place - 0.2, "kx", zorder=3)
        as_published, unseen, away = (
            _row(page, b, paper.method) for b in ("published", "unseen", "elsewhere")
        )
        cells = (
            as_published["ours"],
            unseen["subjects correct"],
            away["healthy people classified as MDD"],
        )
        for row, cell, (colour, offset) in zip(
            (as_published, unseen, away), cells, _SERIES.values(), strict=True
        ):
            if not (numbers := [float(n) for n in re.findall(r"[\d.]+", cell)]):
                axes.text(0.01, place + offset, cell, color=colour, size=7, va="center")
                continue
            share = numbers[0]
            if len(numbers) == 2:
                count, total = map(int, numbers)
                test = stats.binomtest(total - count if row is away else count, total)
                share = test.statistic
                axes.plot(test.proportion_ci(), [place + offset] * 2, color=colour)
            fill = "white" if "**" in row["training"] else colour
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


def _row(page: str, block: str, method: str) -> dict[str, str]:
    header, *lines = page.partition(f"<!-- {block} -->\n")[2].partition("\n\n")[0].splitlines()
    line = next(line for line in lines if f"`{method}`" in line)
    names, cells = ([cell.strip() for cell in text.split("|")] for text in (header, line))
    return dict(zip(names, cells, strict=True))
