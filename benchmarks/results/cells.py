"""A run's results as the cells of a Markdown table."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mdd_jax import METHODS
from mdd_jax.reports.evaluation import with_interval

Runs = dict[str, Any]
NOT_RUN = "not run"


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def steps(results: dict[str, Any]) -> str:
    """A fold's steps and batch, beside what the paper's epochs and batch would be on its rows."""
    folds, config = results["folds"], results["config"]["method"]
    if "steps" not in folds[0]:
        return ""
    ours = f"{np.mean([fold['steps'] for fold in folds]):,.0f} × {config['batch_size']}"
    if results["experiment"] not in METHODS:
        return f"<br>{ours}"
    paper: Any = METHODS[results["experiment"]]()
    rows = [fold["train_rows"] - fold["validation_windows"] for fold in folds]
    theirs = np.mean([paper.epochs * math.ceil(count / paper.batch_size) for count in rows])
    if not results["shortened"]:
        return f"<br>{ours}, the paper's"
    return f"<br>**{ours}** of {theirs:,.0f} × {paper.batch_size}"


def _right(results: dict[str, Any]) -> str:
    counts = np.array(results["metrics"]["subject"]["confusion"])
    return f"{np.trace(counts)}/{counts.sum()}"


def cell(results: dict[str, Any] | None, level: str = "window") -> str:
    if not results:
        return NOT_RUN
    score = with_interval(results["metrics"][level], "accuracy")
    by_subject = "" if results["leaks_subjects"] or level == "subject" else f", {_right(results)}"
    return score + by_subject + steps(results)


def named(results: dict[str, Any] | None) -> str:
    person = results and results["controls"]["names_the_person"]
    return f"{person['accuracy']:.0%}" if person else "–"


def nuisance(results: dict[str, Any] | None) -> str:
    alone = results and results["controls"]["best_nuisance"]
    return f"{alone['name']}, {alone['right']}/{alone['total']}" if alone else "–"
