"""What the Python interface returns: a dictionary and a list that print briefly."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError
from ..evaluation.prediction import Prediction
from ..reports import explanation
from ..reports.page import as_text, cautions
from ..runtime.later import data_frame
from ..runtime.progress import counted
from .summaries import main_table

_LISTS = (
    *("subjects", "folds", "confounds", "recordings", "features"),
    *("learning_curve", "sample_size", "site_pairs", "quality"),
)
_SHOWN = 10  # predictions


class Results(dict[str, Any]):
    """The contents of results.json or audit.json: a dictionary that prints as a summary.

    It takes what `dict` does. `dict(results)` prints all of it.

    >>> results = mdd_jax.evaluate("simulated", "band_covariance", folds=4)
    >>> results["metrics"]["subject"]["count"], len(results.to_pandas("subjects"))
    (20, 20)
    """

    def __repr__(self) -> str:
        try:
            title = ", ".join(filter(None, [self["experiment"], self.get("protocol")]))
            lines = [
                title,
                as_text(main_table(self)),
                *cautions(self),
                *(self["finding"] if "contrasts" in self else explanation.statements(self)),
            ]
        except (KeyError, TypeError, StopIteration):  # a user has changed it
            return super().__repr__()
        return "\n".join([*lines, f"Keys: {', '.join(self)}"])

    def to_pandas(self, table: str | None = None) -> Any:
        """One of its tables as a DataFrame.

        Args:
          table: "scores" (the default), "subjects", "folds" or "explanation". An audit has
            "confounds" (the default) and "recordings", and a contrast "features". There are also
            "learning_curve", "sample_size", "site_pairs" and "quality", if they were asked for.
        """
        tables = {"scores": list(_scores(self)), "explanation": list(_importances(self))}
        tables |= {n: self.get(n) for n in _LISTS}  # type: ignore[misc]
        tables = {name: rows for name, rows in tables.items() if rows}
        if (table := table or next(iter(tables))) not in tables:
            raise InputError(f"These results have no table {table!r}, only {', '.join(tables)}.")
        return data_frame(tables[table])


def _scores(results: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    cells: list[tuple[dict[str, str], Any]] = [({}, results)] if "metrics" in results else []
    for name, columns in results.get("methods", {}).items():
        cells += [({"method": name, "column": column}, cell) for column, cell in columns.items()]
    for where, cell in cells:
        for level, scores in cell["metrics"].items():
            for name, (low, high) in scores["interval"].items():
                yield where | {
                    "level": level,
                    "score": name,
                    "value": scores[name],
                    "low": low,
                    "high": high,
                }


def _importances(results: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    found = results.get("explanation", {})
    for group, parts in found.get("by_fold", {}).items():
        for name in parts:
            yield {
                "replaced": group,
                "name": name,
                "importance": found[group][name],
                "informative": found["informative"],
                "p": found.get("p", {}).get(group, {}).get(name),
            }


class Predictions(list[Prediction]):
    """A list of `Prediction` that prints as a summary. It takes what `list` does.

    >>> calls = mdd_jax.predict(mdd_jax.fit("simulated", "band_covariance"), "simulated")
    >>> calls.to_pandas().columns[:4].tolist()
    ['file', 'subject', 'p_mdd', 'decision']
    """

    def __repr__(self) -> str:
        def verdict(call: Prediction) -> str:
            if call.applicable is False:
                return "not applicable"
            return call.decision or f"{call.predicted:.3g}"

        doubts = collections.Counter(warning for call in self for warning in call.warnings)
        lines = [f"{counted(len(self), 'prediction')}. A research output, not a diagnosis."]
        lines += [f"  {call.file}: {verdict(call)}" for call in self[:_SHOWN]]
        if len(self) > _SHOWN:
            lines.append("  ...")
        lines += [f"Warning for {count}: {text}" for text, count in doubts.most_common(3)]
        return "\n".join(lines)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each recording."""
        later = ("windows", "label", "applicable", "reason", "distance", "in_training")
        return data_frame(
            [
                {"file": call.file, "subject": call.subject}
                | call.outcome.call(call.value, call.threshold)
                | {name: getattr(call, name) for name in later}
                | {"warnings": "; ".join(call.warnings)}
                for call in self
            ]
        )
