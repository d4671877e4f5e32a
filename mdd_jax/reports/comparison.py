"""The outputs of the comparison."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..evaluation.metrics import larger_class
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
_BANDS = {"subject": "as recorded", "shared_band": "shared"}
_LEADING = ("balanced_accuracy", "auc")


def _published(cells: dict[str, Any]) -> tuple[str, float | None]:
    """The level at which the paper scored, and its accuracy."""
    paper = cells["subject"]["published"] or {"level": "window", "scores": {}}
    return paper["level"], paper["scores"].get("accuracy")


def _right(right: int, total: int) -> str:
    return f"{right}/{total} subjects"


def _name(name: str, cells: dict[str, Any]) -> str:
    return f"{name}\n(shortened)" if cells["subject"]["shortened"] else name


def main_table(results: dict[str, Any]) -> Table:
    def row(name: str, column: str) -> list[str]:
        cells = results["methods"][name]
        subject, window = (cells[column]["metrics"][level] for level in ("subject", "window"))
        return [
            _name(name, cells),
            _BANDS[column],
            *(with_interval(subject, score) for score in ("balanced_accuracy", "auc")),
            *(f"{subject[score]:.3f}" for score in ("sensitivity", "specificity")),
            _right(np.trace(subject["confusion"]), np.sum(subject["confusion"])),
            with_interval(window, "balanced_accuracy"),
        ]

    def baseline(name: str, scores: dict[str, Any]) -> list[str]:
        balanced, auc = (f"{scores[s]:.3f}" if s in scores else "–" for s in _LEADING)
        return [name, "–", balanced, auc, "–", "–", _right(scores["right"], scores["total"]), "–"]

    rows = [row(name, column) for column in _UNSEEN for name in _ranked(results, column)]
    larger = results["controls"]["larger_class"]
    rows.append(baseline("pass band alone", results["controls"]["passband"]))
    rows.append(baseline(f"always {larger['label']}, the larger class", larger))
    header = ["method", "band", "balanced accuracy", "AUC", "sensitivity", "specificity"]
    caption = (
        "Scores are of subjects unless marked, with 95% intervals. The order is that of balanced "
        "accuracy, and says little where the intervals overlap."
    )
    if (results["config"]["repeats"] or 1) > 1:
        caption += " Counts of subjects add up the repeats."
    header += ["correct", "windows'\nbalanced accuracy"]
    return Table("On unseen subjects", header, rows, caption)


def _ranked(results: dict[str, Any], column: str) -> list[str]:
    def scores(name: str) -> list[float]:
        return [results["methods"][name][column]["metrics"]["subject"][s] for s in _LEADING]

    return sorted(results["methods"], key=scores, reverse=True)


def papers_table(results: dict[str, Any]) -> Table:
    rows = []
    for name, cells in results.get("methods", {}).items():
        if own := cells.get("paper"):
            level, published = _published(cells)
            scores = own["metrics"][level]
            where = f"{level}s" + ", leaks" * own["leaks_subjects"]
            ours = [with_interval(scores, score) for score in (*_LEADING, "accuracy")]
            ours.append(f"{larger_class(scores['confusion'])['accuracy']:.3f}")
            rows.append(
                [_name(name, cells), where, *ours, f"{published:.3f}" if published else "–"]
            )
    header = ["under its paper's protocol", "scored on", "balanced accuracy", "AUC", "accuracy"]
    header += ["accuracy of\nthe larger class", "published\naccuracy"]
    return Table("Under each paper's protocol", header, rows)


def write_comparison(folder: Path, results: dict[str, Any]) -> None:
    methods = results["methods"]
    cells = [(name, COLUMNS[c], methods[name][c]) for c in _UNSEEN for name in methods]
    setups = [(s, label) for s in cells[0][2]["by_setup"] for label in ("MDD", "HC")]
    scores = [
        [
            name,
            column,
            with_interval(cell["metrics"]["subject"], "accuracy"),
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
        papers_table(results),
        Chart(
            "Balanced accuracy by protocol",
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
            "Accuracy on unseen subjects, and the permutation test",
            ["method", "protocol", "accuracy", "mean ± SD over folds", "permutation p (AUC)"],
            scores,
            "Diagnoses are shuffled within set-ups, so reading the amplifier does not pass.",
        ),
        Table("Under the protocols that leak", ["method", "control"], leaks),
        Table(
            "Subjects called rightly within each recording set-up",
            ["method", "protocol", *(f"{s}\n{label}" for s, label in setups)],
            within,
            "A method that reads the amplifier errs on those recorded with the other group's.",
        ),
        Table(
            "Paired tests (McNemar)",
            ["protocol", "methods", "subjects", "right in one only", "p", "p (Bonferroni)"],
            pairs,
            f"The correction is over all {len(pairs)} tests.",
        ),
        Table("Recordings that one method lost", ["method", "protocol", "file", "reason"], lost),
    ]
    low, high = results["shared_band"]
    subtitle = f"{results['protocol']}; the shared band is {low:g}–{high:g} Hz."
    write_page(folder, "What survives on unseen people", subtitle, results, parts)
    write_json(folder / "results.json", results)


def _chart(results: dict[str, Any], figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="balanced accuracy over subjects, with 95% intervals")
    names, legend = _ranked(results, "subject"), {}
    for row, name in enumerate(names):
        for offset, column in zip((-0.22, 0, 0.22), COLUMNS, strict=True):
            if cell := results["methods"][name].get(column):
                metrics = cell["metrics"]["subject"]
                low, high = metrics["interval"]["balanced_accuracy"]
                axes.hlines(row + offset, low, high, _COLOURS[column])
                (legend[COLUMNS[column] + ", which may leak" * (column == "paper")],) = axes.plot(
                    metrics["balanced_accuracy"], row + offset, "o", color=_COLOURS[column]
                )
        axes.axhline(row + 0.5, color="#e5e5e5", linewidth=0.8)
    alone = results["controls"]["passband"]["balanced_accuracy"]
    legend["pass band alone"] = axes.axvline(alone, color="black", ls=":")
    legend["the larger class"] = axes.axvline(0.5, color="black", ls="--", linewidth=0.8)
    axes.set_yticks(range(len(names)), [_name(n, results["methods"][n]) for n in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=5)
