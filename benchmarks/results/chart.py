"""For each paper: published, ours under its protocol, on unseen people, and at another site."""

import io

from matplotlib.figure import Figure

from .cells import Runs
from .tables import PAPERS

_OURS = {
    "ours, under its protocol": ("#777777", -0.2),
    "unseen people": ("#2a78b5", 0.0),
    "healthy people at another site (specificity)": ("#d1552b", 0.2),
}


def chart(runs: Runs) -> bytes:
    figure = Figure((8.6, 4.6), dpi=100, layout="compressed")
    axes = figure.add_subplot(xlim=(0, 1.02), xlabel="share called rightly, with 95% intervals")
    legend = {"published": axes.plot([], [], "kx")[0]}
    legend |= {label: axes.plot([], [], "o", color=c)[0] for label, (c, _) in _OURS.items()}
    (legend["not the paper's schedule"],) = axes.plot([], [], "ko", mfc="white")
    for row, paper in enumerate(PAPERS):
        axes.plot(paper.claim.scores["accuracy"], row - 0.2, "kx", zorder=3)
        names = paper.own, f"{paper.key}-subject", f"{paper.key}-elsewhere"
        for name, (colour, offset) in zip(names, _OURS.values(), strict=True):
            if not (results := runs.get(name)):
                axes.text(0.01, row + offset, "not run", color=colour, size=7, va="center")
                continue
            if "metrics" in results:
                scores, measure = results["metrics"][paper.claim.level], "accuracy"
            else:
                scores, measure = results["scores"]["all"], "specificity"
            low, high = scores["interval"][measure]
            axes.hlines(row + offset, low, high, colour)
            fill = "white" if results["shortened"] else colour
            axes.plot(scores[measure], row + offset, "o", color=colour, mfc=fill)
            if "metrics" in results and results["config"]["protocol"].get("first"):
                part = results["protocol"]
                axes.text(
                    low - 0.01, row + offset, part, color=colour, size=7, ha="right", va="center"
                )
        axes.axhline(row + 0.5, color="#e5e5e5", linewidth=0.8)
    labels = [f"{paper.name}, {paper.claim.level}s\n{paper.method}" for paper in PAPERS]
    axes.set_yticks(range(len(PAPERS)), labels, size=9)
    axes.set_ylim(len(PAPERS) - 0.5, -0.5)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        legend.values(), legend, loc="outside upper center", ncols=3, frameon=False, fontsize=9
    )
    png = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    return png.getvalue()
