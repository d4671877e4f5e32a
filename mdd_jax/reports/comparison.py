"""The outputs of the comparison."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..outcomes.choice import outcome_in
from ..panels import Table
from ..runtime.folder import File
from .drawing import overlaid_roc
from .evaluation import mean_and_sd, over_repeats
from .finding import beyond_confounds
from .page import (
    Chart,
    checks,
    control_statements,
    headline_figures,
    headline_name,
    page_files,
    score_name,
    text_sections,
    unused_signal,
    with_interval,
)

COLUMNS = {
    "paper": "paper's protocol",
    "subject": "by subject",
    "shared_band": "by subject, shared band",
}
_COLOURS = {"paper": "#999999", "subject": "#2a78b5", "shared_band": "#d1552b"}
_UNSEEN = ("subject", "shared_band")
_BANDS = {"subject": "as recorded", "shared_band": "shared"}
_LEADING = ("balanced_accuracy", "auc")


def _unseen(results: dict[str, Any]) -> list[str]:
    """The columns by subject that were run."""
    present = (column for cells in results.get("methods", {}).values() for column in cells)
    return [column for column in dict.fromkeys(present) if column in _UNSEEN]


def _published(cell: dict[str, Any]) -> tuple[str, float | None]:
    """The level at which the paper scored, and its accuracy."""
    paper = cell["published"] or {"level": "window", "scores": {}}
    return paper["level"], paper["scores"].get("accuracy")


def _right(right: int, total: int, repeats: int) -> str:
    average = " on average" * (repeats > 1)
    return f"{round(right / repeats, 1):g}/{round(total / repeats, 1):g} subjects{average}"


def _name(name: str, cells: dict[str, Any]) -> str:
    first = next(iter(cells.values()))
    marks = {"shortened": "shortened", "made_elsewhere": "made elsewhere", "features_leak": "leaks"}
    said = ", ".join(text for key, text in marks.items() if first.get(key))
    return f"{name}\n({said})" if said else name


def main_table(results: dict[str, Any], brief: bool = False) -> Table:
    """If `brief`, it has only the scores that lead."""
    if not _unseen(results):
        return papers_table(results)
    outcome, controls = outcome_in(results), results["controls"]
    leading = [name for name in outcome.leading if name != "accuracy"][: 1 if brief else None]
    plain = [name for name in outcome.by_fold if name not in outcome.leading and not brief]
    repeats, title = results["config"]["repeats"] or 1, _headline_title(results)

    def row(name: str, column: str) -> dict[str, str]:
        cell = results["methods"][name][column]
        subject, window = (cell["metrics"][level] for level in ("subject", "window"))
        line = {"method": _name(name, results["methods"][name]), "band": _BANDS[column]}
        line |= {title: headline_figures(cell["headline"])} | _ablation(results, name, cell)
        line |= {score_name(s): with_interval(subject, s) for s in leading}
        line |= {score: f"{subject[score]:.3f}" for score in plain}
        if counts := subject.get("confusion"):
            line["correct"] = _right(np.trace(counts), np.sum(counts), len(subject["per_repeat"]))
        if not (brief or cell.get("made_elsewhere")):
            line[f"windows'\n{score_name(leading[0])}"] = with_interval(window, leading[0])
        return line

    def control(name: str, scores: Mapping[str, Any]) -> dict[str, str]:
        line = {"method": name} | {
            score_name(s): f"{scores[s]:.3f}" for s in leading if s in scores
        }
        if "right" in scores:
            line["correct"] = _right(scores["right"], scores["total"], repeats)
        return line

    rows = [row(name, column) for column in _unseen(results) for name in _ordered(results, column)]
    header = list(dict.fromkeys(name for line in sorted(rows, key=len)[::-1] for name in line))
    if outcome.takes_controls and "passband" in controls:  # others are scored on a contrast
        rows.append(control("pass band alone", controls["passband"]))
    rows.append(control(*_trivial(results)))
    caption = "Scores are of subjects unless marked, with 95% intervals."
    if not _is_an_ablation(results):
        caption += " The first score orders the rows, which says little where intervals overlap."
    if any(cell["headline"]["within"] for _, _, cell in _cells(results)):
        caption += " Only the first score compares people who are alike; the others pool everyone."
    if results["config"].get("baseline"):
        caption += " Differences are paired by subject; only their p is corrected for their number."
    lines = [[line.get(name, "–") for name in header] for line in rows]
    return Table("On unseen subjects", header, lines, caption)


def _is_an_ablation(results: dict[str, Any]) -> bool:
    return any(results["config"].get(name) for name in ("baseline", "columns"))


def _ablation(results: dict[str, Any], name: str, cell: dict[str, Any]) -> dict[str, str]:
    """The cells that set variants side by side."""
    config, line = results["config"], {}
    if (config["repeats"] or 1) > 1:
        over = "repeats" if config.get("split_seed") is None else "seeds"
        values = cell["headline"].get("per_repeat")
        spread = values and f"{np.mean(values):.3f} ± {np.std(values, ddof=1):.3f}"
        line[f"mean ± SD\nover {over}"] = spread or "–"
    if baseline := config.get("baseline"):
        gap, text, p = cell.get("difference"), "baseline" if name == baseline else "–", "–"
        if gap and gap["value"] is not None:
            text = "{value:+.3f} ({low:+.2f} to {high:+.2f})".format(**gap)
            p = f"{gap['p_bonferroni']:.3f}"
        line |= {f"difference\nfrom {baseline}": text, "p": p}
    if _is_an_ablation(results):
        line["weights"] = f"{cell['weights']:,}" if cell.get("weights") else "–"
    return line


def _headline_title(results: dict[str, Any]) -> str:
    cells = [cell for _, _, cell in _cells(results)]
    cells = cells or [columns["paper"] for columns in results["methods"].values()]
    headlines = [cell["headline"] for cell in cells]
    within = dict.fromkeys(name for headline in headlines for name in headline["within"])
    return headline_name(headlines[0] | {"within": list(within)})


def _trivial(results: dict[str, Any]) -> tuple[str, Mapping[str, Any]]:
    first = _cells(results)[0][2]["metrics"]["subject"]
    rule, scores = outcome_in(results).trivial(first)
    larger = results["controls"].get("larger_class", {})
    return rule.replace(scores.get("label", ""), larger.get("label", ""), 1), {**scores, **larger}


def _ordered(results: dict[str, Any], column: str) -> list[str]:
    def merit(name: str) -> tuple[float, ...]:
        cell = results["methods"][name][column]
        value = cell["headline"]["value"]
        first = -np.inf if value is None else round(value, 9)
        return first, *outcome_in(results).merit(cell["metrics"]["subject"])

    names = [name for name, cells in results["methods"].items() if column in cells]
    return names if _is_an_ablation(results) else sorted(names, key=merit, reverse=True)


def _cells(results: dict[str, Any]) -> list[tuple[str, str, dict[str, Any]]]:
    methods = results.get("methods", {})
    return [
        (name, COLUMNS[column], methods[name][column])
        for column in _unseen(results)
        for name in methods
        if column in methods[name]
    ]


def repeats_table(results: dict[str, Any]) -> Table:
    leading = outcome_in(results).leading
    rows = [
        [name, column, *(over_repeats(scores, score) for score in leading)]
        for name, column, cell in _cells(results)
        if len((scores := cell["metrics"]["subject"])["per_repeat"]) > 1
    ]
    header = ["mean ± SD (range) over repeats", "protocol", *map(score_name, leading)]
    return Table("Scores of subjects over repeats", header, rows)


def remarks_table(results: dict[str, Any], brief: bool = False) -> Table:
    """What each cell's report says of tuning, covariates, classes, its model and confounds."""
    outcome, rows = outcome_in(results), []
    first = outcome.leading[0]
    for name, column, cell in _cells(results):
        said = [*cell.get("statements", []), *unused_signal(cell | {"config": results["config"]})]
        said += control_statements(
            {"covariates": (cell["controls"] or {}).get("covariates")}, outcome
        )
        if not brief:
            said += [] if unused_signal(cell) else checks({"seconds": cell.get("seconds")})
            said += beyond_confounds((cell["controls"] or {}).get("given_confounds", {}))
        if best := cell.get("tuning", {}).get("best_on_test_folds"):
            said.append(f"Tuned; its best on the test folds would have claimed {best[first]:.3f}.")
        within = {k: v["pearson"] for k, v in cell.get("by_class", {}).items() if "pearson" in v}
        said += [f"Within {group}, r = {r:.2f}." for group, r in within.items()]
        if said:
            rows.append([name, column, " ".join(said)])
    return Table("Remarks", ["method", "protocol", "remark"], rows)


def papers_table(results: dict[str, Any]) -> Table:
    rows = []
    for name, cells in results.get("methods", {}).items():
        if cell := cells.get("paper"):
            level, published = _published(cell)
            scores = cell["metrics"][level]
            where = f"{level}s, leaks" if cell["leaks_subjects"] else f"{level}s"
            ours = [with_interval(scores, score) for score in (*_LEADING, "accuracy")]
            ours.append(f"{outcome_in(results).trivial(scores)[1]['accuracy']:.3f}")
            rows.append(
                [_name(name, cells), where, *ours, f"{published:.3f}" if published else "–"]
            )
    header = ["under its paper's protocol", "scored on", "balanced accuracy", "AUC", "accuracy"]
    header += ["accuracy of\nthe larger class", "published\naccuracy"]
    return Table("Under each paper's protocol", header, rows)


def comparison_report(
    results: dict[str, Any], text: str, quality: Sequence[Table | Chart] = ()
) -> Iterator[File]:
    """`text` is its methods section."""
    methods = results["methods"]
    cells, outcome = _cells(results), outcome_in(results)
    by_setup = cells[0][2]["by_setup"] if cells else {}
    setups = [(name, label) for name in by_setup for label in outcome.classes[::-1]]
    tracked, first = score_name(outcome.tracked), _headline_title(results)
    scores = [
        [
            name,
            column,
            with_interval(cell["metrics"]["subject"], outcome.tracked),
            mean_and_sd(cell, "subject", outcome.tracked),
            "not run" if cell["permutation_p"] is None else f"{cell['permutation_p']:.3f}",
        ]
        for name, column, cell in cells
    ]
    leaks = [
        [name, said]
        for name, columns in methods.items()
        if columns.get("paper", {}).get("leaks_subjects")
        for said in control_statements(columns["paper"]["controls"] or {})
    ]
    within = [
        [n, c, *("{}/{}".format(*cell["by_setup"][s][k]) for s, k in setups)]
        for n, c, cell in cells
        if setups
    ]
    pairs = [
        [
            COLUMNS[c],
            " – ".join(t["methods"]),
            t["subjects"],
            "{} – {}".format(*t["only_right"]),
            "–" if t["difference"] is None else f"{t['difference']:+.3f}",
            f"{t['p']:.3f}",
            f"{t['p_bonferroni']:.3f}",
        ]
        for c in _unseen(results)
        for t in results["paired_tests"][c]
    ]
    lost = [
        [n, c, e["file"], e["reason"]]
        for n, c, cell in cells
        for e in cell["excluded"]
        if e not in results["excluded"]
    ]
    parts: list[Table | Chart] = [
        Chart(
            f"{score_name(outcome.tested)} by protocol",
            functools.partial(_chart, results),
            (9, 1.3 + 0.2 * (1 + max(map(len, methods.values()))) * len(methods)),
        ),
        *([main_table(results)] if cells else []),
        repeats_table(results),
        remarks_table(results),
        papers_table(results),
        *overlaid_roc(
            "ROC over unseen subjects' windows",
            {
                COLUMNS[c]: {
                    n: (own[c]["roc"] or {}).get("window") for n, own in methods.items() if c in own
                }
                for c in _unseen(results)
            },
        ),
        Table(
            f"{tracked.capitalize()} on unseen subjects, and the permutation test",
            [
                "method",
                "protocol",
                tracked,
                "mean ± SD over folds",
                f"permutation p ({score_name(outcome.tested)})",
            ],
            scores,
            f"{outcome.shuffled.capitalize()} are shuffled within set-ups, so reading the "
            "amplifier does not pass.",
        ),
        Table("Under the protocols that leak", ["method", "control"], leaks),
        Table(
            "Subjects classified correctly within each recording set-up",
            ["method", "protocol", *(f"{s}\n{label}" for s, label in setups)],
            within,
            "A method that reads the amplifier errs on those recorded with the other group's.",
        ),
        Table(
            "Paired tests",
            [
                "protocol",
                "methods",
                "subjects",
                "right in one only" if outcome.classes else "closer in each",
                "difference",
                "p",
                "p (Bonferroni)",
            ],
            pairs,
            f"Each is of the {first}, and allows for shared training people. The correction is "
            f"over all {len(pairs)} tests.",
        ),
        Table("Recordings that one method lost", ["method", "protocol", "file", "reason"], lost),
        *quality,
        *text_sections(text),
    ]
    band = (
        "; the shared band is {:g}–{:g} Hz".format(*band)
        if (band := results["shared_band"])
        else ""
    )
    title, subtitle = "What survives on unseen people", f"{results['protocol']}{band}."
    yield from page_files(title, subtitle, results, parts, results["finding"])


def _chart(results: dict[str, Any], figure: Figure) -> None:
    outcome = outcome_in(results)
    axes = figure.add_subplot(xlabel=f"{_headline_title(results)}, with 95% intervals")
    present = list(dict.fromkeys(c for cells in results["methods"].values() for c in cells))
    names, legend = _ordered(results, (_unseen(results) or present)[0]), {}
    names += [name for name in results["methods"] if name not in names]
    offsets = 0.22 * (np.arange(len(present)) - (len(present) - 1) / 2)
    for row, name in enumerate(names):
        for offset, column in zip(offsets, present, strict=True):
            cell = results["methods"][name].get(column)
            if cell and (headline := cell["headline"])["value"] is not None:
                label = COLUMNS[column] + ", which may leak" * (column == "paper")
                axes.hlines(row + offset, headline["low"], headline["high"], _COLOURS[column])
                (legend[label],) = axes.plot(
                    headline["value"], row + offset, "o", color=_COLOURS[column]
                )
        axes.axhline(row + 0.5, color="#e5e5e5", linewidth=0.8)
    legend["chance"] = axes.axvline(outcome.chance, color="black", ls="--", linewidth=0.8)
    axes.set_yticks(range(len(names)), [_name(n, results["methods"][n]) for n in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=3)
