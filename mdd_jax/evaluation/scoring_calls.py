"""`score`: of a model's calls, or of a table of predictions."""

import collections
import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.recording import usual_spelling
from ..data.sources.prediction_table import PredictionTable, read_predictions
from ..errors import InputError, WrongCall, brief
from ..options.arguments import public
from ..runtime.progress import log
from . import outside
from .prediction import Prediction


@public
def score(predictions: Sequence[Prediction] | Any) -> dict[str, Any]:
    """Scores the predictions that have a label, over subjects.

    Args:
      predictions: as `predict` returns them. Or a DataFrame of your own, with `subject`, `label`,
        and `p_mdd` or the outcome's columns as in predictions.csv; `fold` and `repeat` if known.

    Returns:
      The scores of "all" of them, and of those where the model is "applicable". If any were in the
      training data, "unseen" has those of the others. All are from `raw_score`, so they also show
      how wrong the calls that were withheld would have been.

    >>> calls = mdd_jax.predict(mdd_jax.fit("simulated", "band_covariance"), "simulated")
    >>> mdd_jax.score(calls)["all"]["count"]
    20
    """
    if isinstance(predictions, pd.DataFrame):
        return {"all": _of_a_table(read_predictions(predictions, "The DataFrame"))}
    if not isinstance(predictions, Iterable):
        raise WrongCall(f"predictions must be a list, not {brief(predictions)}.")
    predictions = list(predictions)
    if others := [call for call in predictions if not isinstance(call, Prediction)]:
        raise InputError(f"score takes what `predict` returns, not a list of {brief(others[0])}.")
    labelled = [call for call in predictions if None not in (call.label, call.raw_score)]
    scores = {}
    groups = {"all": labelled, "applicable": [call for call in labelled if call.applicable]}
    if seen := {call.subject for call in labelled if call.in_training}:
        groups["unseen"] = [call for call in labelled if call.subject not in seen]
    for name, calls in groups.items():
        if calls:
            scores[name] = _scores(calls)
    return scores


def _scores(calls: Sequence[Prediction]) -> dict[str, Any]:
    outcome, cases = calls[0].outcome, collections.defaultdict(list)
    for call in calls:
        cases[call.subject, call.label, call.group].append(call.raw_score)
    scored = outcome.of_calls(
        [
            {"subject": subject, "label": label} | outcome.columns(np.mean(values, 0))
            for (subject, label, _), values in cases.items()
        ],
        cross_validated=False,
    )
    if calls[0].trivial is not None:
        scored = dataclasses.replace(scored, trivial=np.full(len(cases), calls[0].trivial))
    within = outcome.within(scored, [group for *_, group in cases])
    return outcome.rates(scored, calls[0].threshold) | ({"by_class": within} if within else {})


def _of_a_table(table: PredictionTable) -> dict[str, Any]:
    if not (outcome := table.outcome) or "label" not in table.header:
        raise InputError(
            "The DataFrame needs the columns subject, label, and p_mdd. For other classes it has "
            "p_CLASS for each, and for a number `predicted`."
        )
    outside.check_rows(table, {})
    cases, names, labels = {}, dict[str, str](), dict[Any, Any]()
    for at, row in enumerate(table.rows):
        person = names.setdefault(usual_spelling(row["subject"]), row["subject"])
        if (label := outside.label_in(row["label"], outcome)) is None:
            known = " or ".join(outcome.classes) or "a number"
            raise InputError(f"{row['subject']} has the label {row['label']!r}. Give {known}.")
        if labels.setdefault((person, row.get("session")), label) != label:
            raise InputError(f"{row['subject']} has two labels. Correct one, or add a session.")
        cases[at] = person, label
    predictions = outside.out_of_fold(table, outcome, cases)[0]
    log.warning("%s", outside.UNSEEN_TRAINING)
    repeats = predictions.levels["subject"]
    if any(outcome.lacking(cases.y.tolist()) for cases in repeats):
        return outcome.rates(repeats[0])
    each = outcome.rates(repeats[0]) if len(repeats) == 1 else {}
    whole = predictions.metrics(0, ["subject"])["subject"]
    return each | whole | {"interval": each.get("interval", {}) | whole["interval"]}
