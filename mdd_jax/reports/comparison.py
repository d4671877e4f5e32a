"""The outputs of the comparison."""

import functools
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..runtime.files import write_json
from .drawing import overlaid_roc
from .evaluation import mean_and_sd, with_interval
from .page import Chart, control_statements, write_page
from .panels import Table

COLUMNS = {
    "paper": "paper's protocol",
    "subject": "by subject",
    "shared_band": "by subject, shared band",
}
_COLOURS = {"paper": "#999999", "subject": "#2a78b5", "shared_band": "#d1552b"}
_UNSEEN = ("subject", "shared_band")


def _published(cells: dict[str, Any]) -> tuple[str, float | None]:
    """The level at which the paper scored, and its accuracy."""
    paper = cells["subject"]["published"] or {"level": "window", "scores": {}}
    return paper["level"], paper["scores"].get("accuracy")


def _subjects(metrics: dict[str, Any]) -> str:
    (right_hc, _), (_, right_mdd) = metrics["confusion"]
    return f"{right_hc + right_mdd}/{sum(map(sum, metrics['confusion']))}"


def main_table(results: dict[str, Any]) -> Table:
    rows = []
    for name, cells in results["methods"].items():
        level, published = _published(cells)
        own = "–"
        if paper := cells.get("paper"):
            own = f"{with_interval(paper['metrics'][level], 'accuracy')}\n{level}s"
            own += ", leaks" if paper["leaks_subjects"] else ""
        unseen = [
            f"{with_interval(m['window'], 'accuracy')}\n{_subjects(m['subject'])} subjects"
            for m in (cells[column]["metrics"] for column in _UNSEEN)
        ]
        name += "\n(shortened)" if cells["subject"]["shortened"] else ""
        rows.append([name, f"{published:.3f}" if published else "–", own, *unseen])
    alone = results["passband_alone"]
    rows.append(["pass band alone", "–", "–", f"{alone['right']}/{alone['total']} subjects", "–"])
    caption = "Accuracy over windows unless marked, with 95% intervals over subjects."
    if (results["config"]["repeats"] or 1) > 1:
        caption += " Counts of subjects add up the repeats."
    return Table("Accuracy", ["", "published", *COLUMNS.values()], rows, caption)


def write_comparison(folder: Path, results: dict[str, Any]) -> None:
    methods = results["methods"]
    cells = [(name, COLUMNS[c], methods[name][c]) for c in _UNSEEN for name in methods]
    setups = [(s, label) for s in cells[0][2]["by_setup"] for label in ("MDD", "HC")]
    scores = [
        [
            name,
            column,
            *(with_interval(cell["metrics"]["subject"], m) for m in ("accuracy", "auc")),
            mean_and_sd(cell, "subject", "accuracy"),
            "not run" if cell["permutation_p"] is None else f"{cell['permutation_p']:.3f}",
        ]
        for name, column, cell in cells
    ]
    leaks = [
        [name, said]
        for name, own in methods.items()
        if own.get("paper", {}).get("leaks_subjects")
        for said in control_statements(own["paper"]["controls"] or {})
    ]
    within = [
        [n, c, *("{}/{}".format(*cell["by_setup"][s][k]) for s, k in setups)]
        for n, c, cell in cells
    ]
    pairs = [
        [
            COLUMNS[c],
            " – ".join(t["methods"]),
            t["subjects"],
            "{} – {}".format(*t["only_right"]),
            f"{t['p']:.3f}",
            f"{t['p_bonferroni']:.3f}",
        ]
        for c in _UNSEEN
        for t in results["paired_tests"][c]
    ]
    lost = [
        [n, c, e["file"], e["reason"]]
        for n, c, cell in cells
        for e in cell["excluded"]
        if e not in results["excluded"]
    ]
    parts: list[Table | Chart] = [
        main_table(results),
        Chart(
            "Accuracy by protocol",
            functools.partial(_chart, results),
            (9, 1.5 + 0.6 * len(methods)),
        ),
        *overlaid_roc(
            "ROC over unseen subjects' windows",
            {
                COLUMNS[c]: {n: (methods[n][c]["roc"] or {}).get("window") for n in methods}
                for c in _UNSEEN
            },
        ),
        Table(
            "Unseen subjects",
            ["", "", "accuracy", "AUC", "mean ± SD over folds", "permutation p (AUC)"],
            scores,
            "Diagnoses are shuffled within set-ups, so reading the amplifier does not pass.",
        ),
        Table("Under the protocols that leak", [], leaks),
        Table(
            "Subjects called rightly within each recording set-up",
            ["", "", *(f"{s}\n{label}" for s, label in setups)],
            within,
            "A method that reads the amplifier errs on those recorded with the other group's.",
        ),
        Table(
            "Paired tests (McNemar)",
            ["", "methods", "subjects", "right in one only", "p", "p (Bonferroni)"],
            pairs,
            f"The correction is over all {len(pairs)} tests.",
        ),
        Table("Recordings that one method lost", ["", "", "file", "reason"], lost),
    ]
    subtitle = "{}; the shared band is {:g}–{:g} Hz.".format(
        results["protocol"], *results["shared_band"]
    )
    write_page(folder, "What survives on unseen people", subtitle, results, parts)
    write_json(folder / "results.json", results)


def _chart(results: dict[str, Any], figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="accuracy over windows, with 95% intervals over subjects")
    names, legend = [], {}
    for row, (name, cells) in enumerate(results["methods"].items()):
        level, published = _published(cells)
        for offset, column in zip((-0.22, 0, 0.22), COLUMNS, strict=True):
            if column in cells:
                metrics = cells[column]["metrics"][level if column == "paper" else "window"]
                low, high = metrics["interval"]["accuracy"]
                axes.hlines(row + offset, low, high, _COLOURS[column])
                (legend[COLUMNS[column]],) = axes.plot(
                    metrics["accuracy"], row + offset, "o", color=_COLOURS[column]
                )
        if published:
            (legend["published"],) = axes.plot(published, row - 0.22, "x", color="black")
        marks = ["shortened"] * cells["subject"]["shortened"] + ["grey and ×: subjects"] * (
            level == "subject"
        )
        names.append("\n".join([name, *(f"({mark})" for mark in marks)]))
        axes.axhline(row + 0.5, color="#e5e5e5", linewidth=0.8)
    alone = results["passband_alone"]
    legend["pass band alone (subjects)"] = axes.axvline(
        alone["right"] / alone["total"], color="black", ls=":"
    )
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=5)
