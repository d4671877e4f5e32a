"""What the model used, in sentences, tables and figures."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..outcomes.choice import outcome_in
from ..panels import Table
from ..runtime.files import Json
from .contrasts import matrix
from .page import SIGNIFICANT, Chart, score_name
from .scalp import can_be_mapped, left_off, scalp_map

_NAMED, _MOST_ENTRIES = 3, 70
_MOST_ERROR = 0.25  # by which attributions may miss their exact sum
_LEAST = 0.005  # a smaller fall is not worth a sentence


def statements(results: Json) -> list[str]:
    if not (found := results.get("explanation")):
        return []
    score = score_name(outcome_in(results).tested)
    if not found["informative"]:
        why = f"the interval of the subjects' {score} does not lie above chance"
        why = "the labels were shuffled" if results["shuffled_labels"] else why
        return [f"There is nothing to explain: {why}."]

    def leaders(group: str) -> str:
        ranked = sorted(found[group].items(), key=lambda entry: -entry[1])
        sure = [
            (n, fall) for n, fall in ranked if fall >= _LEAST and _p(found, group, n) <= SIGNIFICANT
        ]
        if not sure:
            return f"No single {group.removesuffix('s')} matters beyond chance."
        named = ", ".join(f"{name} ({fall:.3f})" for name, fall in sure[:_NAMED])
        return f"It falls most, and beyond chance, when these {group} are replaced: {named}."

    said = [f"On the windows that were probed, the {score} is {found['intact']:.3f}."]
    if found["p"] is not None:
        said += map(leaders, ("channels", "bands"))
    if falls := found.get("shared_band"):
        said.append(
            "It falls by {inside:.3f} without {:g}–{:g} Hz, the band that all the amplifiers pass, "
            "and by {outside:.3f} without the frequencies outside it.".format(
                *found["shared_band_hz"], **{"inside": 0, "outside": 0} | falls
            )
        )
    if found.get("attribution_error", 0) > _MOST_ERROR:
        said.append("The network's gradient is too rough to integrate, so no attribution is shown.")
    return [" ".join(said)]


def explanation_parts(results: Json) -> list[Table | Chart]:
    if not (found := results.get("explanation", {})).get("informative"):
        return []
    fall = f"fall in {score_name(found['score'])}"
    rows = [
        [
            kind,
            name,
            f"{value:.3f}",
            "–" if np.isnan(sd := _sd(found, group, name)) else f"{sd:.3f}",
            "–" if np.isnan(p := _p(found, group, name)) else f"{p:.2g}",
        ]
        for group, kind in (
            ("bands", "band"),
            ("shared_band", "shared band"),
            ("channels", "channel"),
        )
        for name, value in sorted(found.get(group, {}).items(), key=lambda entry: -entry[1])
    ]
    caption = (
        "Measured on each fold's unseen subjects. What several channels or bands carry alike is "
        "missed, since the others stand in for the one that is replaced."
    )
    parts: list[Table | Chart] = [
        Chart(
            "Importance of channels",
            functools.partial(_channels, found, fall),
            (10, 3.2),
            caption + left_off(list(found["channels"])),
        ),
        Chart(
            "Importance of frequencies",
            functools.partial(_bands, found, fall),
            (10, 2.8),
            "Dots are folds.",
        ),
        Table("Importance", ["replaced", "", fall, "SD over folds", "corrected p"], rows),
    ]
    return parts + _attribution_parts(found)


def _p(found: Json, group: str, name: str) -> float:
    return found["p"].get(group, {}).get(name, np.nan)


def _sd(found: Json, group: str, name: str) -> float:
    values = found["by_fold"][group][name]
    return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan


def _bars(axes: Any, found: Json, group: str, places: Any, width: Any = 0.8) -> None:
    axes.bar(places, list(found[group].values()), width, color="#9ec3e3", edgecolor="white")
    each = found["by_fold"][group].values()
    x = np.repeat(places, [len(values) for values in each])
    axes.plot(x, [value for values in each for value in values], "k.", ms=2.5)
    axes.axhline(0, color="grey", lw=0.8)


def _channels(found: Json, fall: str, figure: Figure) -> None:
    names, means = list(found["channels"]), np.array(list(found["channels"].values()))
    maps = {fall: means, "SD over folds": np.array([_sd(found, "channels", n) for n in names])}
    maps = {t: v for t, v in maps.items() if can_be_mapped(names) and np.isfinite(v).all()}
    *heads, axes = figure.subplots(
        1, len(maps) + 1, width_ratios=[*[1] * len(maps), 1.6], squeeze=False
    )[0]
    top = max([_LEAST, *(values.max() for values in maps.values())])
    for head, (title, values) in zip(heads, maps.items(), strict=True):
        image = scalp_map(head, names, values, cmap="Reds", vmin=0, vmax=1.2 * top)
        head.set_title(title)
    if maps:
        figure.colorbar(image, ax=heads, shrink=0.6)
    _bars(axes, found, "channels", np.arange(len(names)))
    axes.set_xticks(range(len(names)), names, rotation=90, size=7)
    axes.set_title(f"{fall}; dots are folds")


def _bands(found: Json, fall: str, figure: Figure) -> None:
    named, spectrum = figure.subplots(1, 2, width_ratios=[1, 2.4], sharey=True)
    for axes, group in ((named, "bands"), (spectrum, "spectrum")):
        _bars(axes, found, group, np.arange(len(found[group])), 0.8 if axes is named else 1)
    named.set_xticks(range(len(found["bands"])), list(found["bands"]))
    named.set_ylabel(fall)
    spans = [name.split("-") for name in found["spectrum"]]
    edges = [*(low for low, _ in spans), spans[-1][1]]
    spectrum.set_xticks(np.arange(len(edges)) - 0.5, edges)
    spectrum.set_xlabel("frequency (Hz), in unequal steps")
    if band := found.get("shared_band_hz"):
        ends = np.interp(band, np.array(edges, float), np.arange(len(edges)) - 0.5)
        spectrum.axvspan(*ends, color="#eeeeee", zorder=0, label="passed by all amplifiers")
        spectrum.legend(loc="upper center")


def _attribution_parts(found: Json) -> list[Table | Chart]:
    axes = dict(found.get("attributions", {}))
    links = axes.get("connections", {})
    for name in ("sink", "source", "row", "column") if links else ():
        axes.pop(name, None)
    if not axes or found["attribution_error"] > _MOST_ERROR:
        return []
    caption = (
        "Integrated gradients, in logits towards each subject's own label, from the training "
        "subjects' mean features. Bars are the SD over folds. A window's attributions miss their "
        f"exact sum by {found['attribution_error']:.0%} on average."
    )
    ranked = sorted(links.items(), key=lambda entry: -entry[1]["mean"])[:10]
    rows = [
        [name, f"{v['mean']:.3g}", "–" if v["sd"] is None else f"{v['sd']:.2g}"]
        for name, v in ranked
    ]
    return [
        Chart(
            "Attributions of the network",
            functools.partial(_attributions, axes),
            (min(10, 5.5 * len(axes)), 3.4),
            caption,
        ),
        Table("Connections with the largest attribution", ["", "mean", "SD over folds"], rows),
    ]


def _attributions(named: Mapping[str, Mapping[str, Any]], figure: Figure) -> None:
    row = figure.subplots(1, len(named), squeeze=False)[0]
    for axes, (name, entries) in zip(row, named.items(), strict=True):
        means = np.array([entry["mean"] for entry in entries.values()])
        if name == "connections":
            _connections(axes, list(entries), means)
            continue
        sd = np.array([entry["sd"] or 0 for entry in entries.values()])
        if len(means) <= _MOST_ENTRIES:
            axes.bar(range(len(means)), means, yerr=sd, color="#9ec3e3", error_kw={"lw": 0.7})
        else:
            axes.fill_between(range(len(means)), means - sd, means + sd, color="#9ec3e3")
            axes.plot(means, "k", lw=0.7)
        step = 1 if len(means) <= 24 else -(-len(means) // 8)
        axes.set_xticks(
            range(len(means))[step - 1 :: step],
            list(entries)[step - 1 :: step],
            rotation=90,
            size=7,
        )
        axes.set(xlabel="frequency (Hz)" if name == "freq" else name, ylabel="attribution")


def _connections(axes: Any, links: Sequence[str], means: np.ndarray) -> None:
    count, top = round(len(links) ** 0.5), np.abs(means).max() or 1
    sign = " ← " if " ← " in links[0] else " – "
    channels = [link.partition(sign)[0] for link in links[::count]]
    pair = ("sink", "source") if sign == " ← " else None
    image = matrix(
        axes, channels, means.reshape(count, count), pair, cmap="RdBu_r", vmin=-top, vmax=top
    )
    axes.figure.colorbar(image, ax=axes, shrink=0.7, label="attribution")
