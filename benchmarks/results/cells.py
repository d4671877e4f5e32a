"""A run's results as the cells of a Markdown table."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mdd_jax import METHODS
from mdd_jax.audit.candidates import in_words

NOT_RUN = "not run"


class NotRun(LookupError):
    pass


class Runs(dict[str, Any]):
    """The results of those that have finished, by name."""

    def __missing__(self, name: str) -> Any:
        raise NotRun(name)


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def training(results: dict[str, Any]) -> str:
    """The examples that a fold trained on, as a share of those of the paper's schedule."""
    if "steps" not in results["folds"][0] or results["experiment"] not in METHODS:
        return "–"
    if not results["shortened"]:
        return "full"
    paper: Any = METHODS[results["experiment"]]()
    folds, size = results["folds"], results["config"]["method"]["batch_size"]
    rows = [fold["train_rows"] - fold["validation_windows"] for fold in folds]
    theirs = sum(paper.epochs * math.ceil(count / paper.batch_size) for count in rows)
    share = size * sum(fold["steps"] for fold in folds) / (theirs * paper.batch_size)
    return f"**{share:.0%}**" if share > 0.005 else "**under 1%**"


def accuracy(results: dict[str, Any]) -> str:
    return f"{results['metrics']['window']['accuracy']:.3f}"


def spread(results: dict[str, Any]) -> str:
    return f"{results['over_folds']['window']['accuracy']['sd']:.3f}"


def correct(results: dict[str, Any]) -> str:
    counts = np.array(results["metrics"]["subject"]["confusion"])
    return f"{np.trace(counts)} of {counts.sum()}"


def confound(results: dict[str, Any]) -> str:
    alone = results["controls"]["best_nuisance"]
    return f"{in_words(alone['name'])}, classifies {alone['right']} of {alone['total']}"
