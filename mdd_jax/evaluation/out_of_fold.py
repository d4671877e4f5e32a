"""The test predictions of all folds, pooled and scored."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

from ..data.names.labels import LABEL_NAMES
from ..features.feature_set import Features
from ..training.task import Weights
from .metrics import Scored, by_subject, pool, summarise
from .protocols import Fold
from .rows import Rows

ROC_STEPS = np.linspace(0, 1, 101)


@dataclasses.dataclass(frozen=True, eq=False)
class FoldResult:
    p: np.ndarray  # for the fold's test rows
    details: dict[str, Any]
    weights: Weights  # of the first fold only, for the report's figures


@dataclasses.dataclass(frozen=True, eq=False)
class OutOfFold:
    """Each row's probability in each repeat, and NaN where it was not tested."""

    rows: Rows
    p: np.ndarray  # [repeat, row]
    pooling: str

    @classmethod
    def gather(
        cls, rows: Rows, folds: Sequence[Fold], results: Sequence[FoldResult], pooling: str
    ) -> "OutOfFold":
        p = np.full((folds[-1].repeat + 1, len(rows.y)), np.nan)
        for fold, result in zip(folds, results, strict=True):
            p[fold.repeat, fold.test] = result.p
        return cls(rows, p, pooling)

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.p)

    def levels(self) -> tuple[dict[str, list[Scored]], np.ndarray]:
        """Each repeat's windows and subjects, and the tested subjects' labels."""
        ever = self.seen.any(0)
        names, first = np.unique(self.rows.subject[ever], return_index=True)
        windows = [
            Scored(p[seen], self.rows.y[seen], np.searchsorted(names, self.rows.subject[seen]))
            for p, seen in zip(self.p, self.seen, strict=True)
        ]
        subjects = [by_subject(scored, self.pooling) for scored in windows]
        return {"window": windows, "subject": subjects}, self.rows.y[ever][first]

    def metrics(self, seed: int) -> dict[str, Any]:
        levels, labels = self.levels()
        return {level: summarise(repeats, labels, seed) for level, repeats in levels.items()}

    def roc(self) -> dict[str, list[float]]:
        """Sensitivity at 0, 0.01, ..., 1 of false calls, with the repeats pooled."""
        curves = {}
        for level, repeats in self.levels()[0].items():
            y, p = (np.concatenate([getattr(s, name) for s in repeats]) for name in ("y", "p"))
            curves[level] = np.interp(ROC_STEPS, *roc_curve(y, p)[:2]).round(4).tolist()
        return curves

    def over_folds(self, folds: Sequence[Fold]) -> dict[str, dict[str, Any]]:
        """Each score in each fold where it is defined, with their mean and standard deviation."""
        people, each = self.rows.people, collections.defaultdict(list)
        for fold in folds:
            tested = fold.test
            windows = Scored(self.p[fold.repeat, tested], self.rows.y[tested], people[tested])
            for level, s in (("window", windows), ("subject", by_subject(windows, self.pooling))):
                right = (s.p > 0.5) == s.y
                each[level, "accuracy"].append(right.mean())
                for name, label in (("sensitivity", 1), ("specificity", 0)):
                    each[level, name] += [right[s.y == label].mean()] if label in s.y else []
                each[level, "auc"] += [roc_auc_score(s.y, s.p)] if len(set(s.y)) == 2 else []
        found: dict[str, dict[str, Any]] = {"window": {}, "subject": {}}
        for (level, name), values in each.items():
            if len(values) > 1:
                spread = {"mean": np.mean(values), "sd": np.std(values, ddof=1), "values": values}
                found[level][name] = spread | {"count": len(values), "folds": len(folds)}
        return found

    def by_condition(self, features: Features, seed: int) -> dict[str, Any]:
        """The same predictions scored within each condition, when they span more than one."""
        conditions = np.array([r.condition or "" for r in features.recordings])
        of_row = conditions[features.recording[self.rows.window]]
        parts = {
            name: dataclasses.replace(self, p=np.where(of_row == name, self.p, np.nan))
            for name in sorted(set(of_row.tolist()) - {""})
        }
        return {
            name: part.metrics(seed)
            for name, part in parts.items()
            if len(parts) > 1 and all(len(set(self.rows.y[seen])) == 2 for seen in part.seen)
        }

    def call(self, chosen: np.ndarray) -> dict[str, Any] | None:
        """The pooled decision on the `chosen` rows, averaged over repeats."""
        seen = self.seen[:, chosen]
        repeats = [p[s] for p, s in zip(self.p[:, chosen], seen, strict=True) if s.any()]
        if not repeats:
            return None
        p = float(np.mean([pool(p, self.pooling) for p in repeats]))
        return {
            "p_mdd": p,
            "decision": LABEL_NAMES[p > 0.5],
            "windows": len(np.unique(self.rows.window[chosen][seen.any(0)])),
            "mdd_votes": float(np.mean(np.concatenate(repeats) > 0.5)),
        } | ({"label": LABEL_NAMES[label]} if (label := self.rows.y[chosen][0]) >= 0 else {})

    def subjects(self) -> list[dict[str, Any]]:
        """A subject whose label differs between sessions has an entry for each."""
        names, y = self.rows.subject, self.rows.y
        cases = dict.fromkeys(zip(names.tolist(), y.tolist(), strict=True))
        calls = [(name, self.call((names == name) & (y == label))) for name, label in cases]
        return [{"subject": name} | call for name, call in calls if call]

    def recordings(self, features: Features) -> list[dict[str, Any]]:
        owner = features.recording[self.rows.window]
        return [
            {"file": recording.file, "subject": recording.subject}
            | call
            | ({"session": recording.session} if recording.session else {})
            for index, recording in enumerate(features.recordings)
            if (call := self.call(owner == index))
        ]


def fold_entries(rows: Rows, folds: Sequence[Fold], results: Sequence[FoldResult]) -> list[dict]:
    def subjects(chosen: np.ndarray) -> list[str]:
        return list(dict.fromkeys(rows.subject[chosen].tolist()))

    return [
        {
            "repeat": fold.repeat,
            "train_subjects": subjects(fold.train),
            "validation_subjects": subjects(fold.validation),
            "test_subjects": subjects(fold.test),
            "train_rows": len(fold.train),
            "test_rows": len(fold.test),
            "accuracy": float(np.mean((result.p > 0.5) == rows.y[fold.test])),
        }
        | result.details
        for fold, result in zip(folds, results, strict=True)
    ]
