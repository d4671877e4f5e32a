"""The tables that a study's own flags add: groups, covariates and tuning."""

from typing import Any

from ..options.types import as_flags
from ..outcomes.base import Outcome
from ..outcomes.choice import outcome_in
from ..panels import Table
from .page import score_name, with_interval


def rates_table(
    title: str, groups: dict[str, dict[str, Any]], outcome: Outcome, caption: str = ""
) -> Table:
    names = [*outcome.leading, *(name for scores in groups.values() for name in scores["interval"])]
    shown = [
        n for n in dict.fromkeys(names) if n != "accuracy" and any(n in g for g in groups.values())
    ]
    called = [key for key in [getattr(outcome, "called_key", None)] if key]
    rows = [
        [group, scores["count"], *(scores[key] for key in called)]
        + [with_interval(scores, name) for name in shown]
        for group, scores in groups.items()
    ]
    header = ["group", "subjects", *(f"classified as {outcome.classes[1]}" for _ in called)]
    header += map(score_name, shown)
    if any("training_mean" in scores for scores in groups.values()):
        header.append("error of the training mean")
        for row, scores in zip(rows, groups.values(), strict=True):
            row.append(
                f"{scores['training_mean']['mae']:.3f}" if "training_mean" in scores else "–"
            )
    return Table(title, header, rows, f"In brackets, 95% intervals. {caption}".strip())


def classes_table(results: dict[str, Any]) -> Table:
    caption = "A correlation that vanishes within the classes only tells the classes apart."
    groups = {f"within {name}": scores for name, scores in results.get("by_class", {}).items()}
    return rates_table("Scores within each class", groups, outcome_in(results), caption)


def covariates_table(results: dict[str, Any]) -> Table:
    added, leading = (results.get("controls") or {}).get("covariates"), outcome_in(results).leading
    each = {}
    if added:
        each = {"covariates alone": added["alone"], "EEG alone": results["metrics"]["subject"]}
        each["covariates with the EEG"] = added["with_eeg"]
    rows = [[name, *(with_interval(scores, n) for n in leading)] for name, scores in each.items()]
    caption = "A linear model, fitted in each fold on its training people."
    return Table("What the EEG adds", ["subjects, from", *map(score_name, leading)], rows, caption)


def tuning_table(results: dict[str, Any]) -> Table:
    leading, rows = outcome_in(results).leading, []
    if tuning := results.get("tuning"):
        best = tuning["best_on_test_folds"]
        each = [(as_flags(c["settings"]), c["folds"], c) for c in tuning["candidates"]]
        each.append(("best on the test folds, which overstates", "", best))
        each.append(
            ("nested: the score to report", len(results["folds"]), results["metrics"]["subject"])
        )
        rows = [
            [name, count, *(f"{scores[n]:.3f}" for n in leading)] for name, count, scores in each
        ]
    caption = "Scores of subjects on the test folds. Each fold chose by its inner folds alone."
    return Table(
        "Tuning", ["candidate", "chosen in folds", *map(score_name, leading)], rows, caption
    )


def choices_table(results: dict[str, Any]) -> Table:
    rows = [
        [
            index + 1,
            as_flags(fold["chosen"]),
            ", ".join("–" if s is None else f"{s:.3f}" for s in fold["inner_scores"]),
        ]
        for index, fold in enumerate(results["folds"] if "tuning" in results else ())
    ]
    inner = f"each candidate's inner {score_name(outcome_in(results).leading[0])}"
    return Table("What each fold chose", ["fold", "chosen", inner], rows)
