"""The test predictions of all folds, pooled and scored."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.recording import Recording
from ..features.feature_set import Features
from ..outcomes.base import Outcome, Scored
from ..training.task import Weights
from .protocols import Fold
from .rows import Rows


@dataclasses.dataclass(frozen=True, eq=False)
class FoldResult:
    p: np.ndarray  # for the fold's test rows
    details: dict[str, Any]
    weights: Weights  # if its fit keeps them


@dataclasses.dataclass(frozen=True, eq=False)
class OutOfFold:
    """Each row's estimate in each repeat, and NaN where it was not tested."""

    rows: Rows
    p: np.ndarray  # [repeat, row, ...]
    trivial: np.ndarray  # [repeat, row]: the mean label of its fold's training people
    pooling: np.ndarray  # [row]: the rule of the method that it is of
    cross_validated: bool = True  # unlike a single split

    @classmethod
    def gather(
        cls, rows: Rows, folds: Sequence[Fold], results: Sequence[FoldResult], pooling: Any
    ) -> "OutOfFold":
        shape, people = (max(fold.repeat for fold in folds) + 1, len(rows.y)), rows.people
        p, trivial = np.full(shape + rows.outcome.shape, np.nan), np.full(shape, np.nan)
        for fold, result in zip(folds, results, strict=True):
            p[fold.repeat, fold.test] = result.p
            trivial[fold.repeat, fold.test] = mean_label(rows.y[fold.train], people[fold.train])
        return cls(rows, p, trivial, np.broadcast_to(pooling, len(rows.y)), len(folds) > 1)

    @property
    def outcome(self) -> Outcome:
        return self.rows.outcome

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.trivial)

    def scored(self, repeat: int, rows: np.ndarray, people: np.ndarray) -> dict[str, Scored]:
        """Those rows as windows and as subjects, who are numbered by their place in `people`."""
        subject = np.searchsorted(people, self.rows.subject[rows])
        p, trivial = self.p[repeat, rows], self.trivial[repeat, rows]
        windows = Scored(p, self.rows.y[rows], subject, trivial, self.cross_validated)
        return {"window": windows, "subject": self.outcome.by_subject(windows, self.pooling[rows])}

    @functools.cached_property
    def people(self) -> np.ndarray:
        return np.unique(self.rows.subject[self.seen.any(0)])

    @functools.cached_property
    def levels(self) -> dict[str, list[Scored]]:
        """Each repeat's windows and subjects."""
        each = [self.scored(repeat, seen, self.people) for repeat, seen in enumerate(self.seen)]
        return {level: [one[level] for one in each] for level in each[0]}

    def metrics(self, seed: int, levels: Sequence[str] = ("window", "subject")) -> dict[str, Any]:
        return {n: self.outcome.summarise(self.levels[n], len(self.people), seed) for n in levels}

    def roc(self) -> dict[str, list[float] | None]:
        """With the repeats pooled."""
        return {
            name: self.outcome.curve(Scored.joined(repeats))
            for name, repeats in self.levels.items()
        }

    def over_folds(self, folds: Sequence[Fold]) -> dict[str, dict[str, Any]]:
        """Each score in each fold where it is defined, with their mean and standard deviation."""
        each: dict[Any, list[float]] = {
            (level, name): [] for level in self.levels for name in self.outcome.by_fold
        }
        for fold in folds:
            for level, scored in self.scored(fold.repeat, fold.test, self.people).items():
                for name, value in self.outcome.scores(scored).items():
                    each[level, name].append(value)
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
            name: dataclasses.replace(self, trivial=np.where(of_row == name, self.trivial, np.nan))
            for name in sorted(set(of_row.tolist()) - {""})
        }
        return {
            name: part.metrics(seed)
            for name, part in parts.items()
            if len(parts) > 1
            and not any(self.outcome.lacking(self.rows.y[seen].tolist()) for seen in part.seen)
        }

    def call(self, chosen: np.ndarray) -> dict[str, Any] | None:
        """The pooled decision on the `chosen` rows, averaged over repeats."""
        seen = self.seen[:, chosen]
        pairs = zip(self.p[:, chosen], seen, strict=True)
        if not (
            repeats := [
                (p[tested], self.pooling[chosen][tested][0]) for p, tested in pairs if tested.any()
            ]
        ):
            return None
        return (
            self.outcome.call(np.mean([self.outcome.pool(*repeat) for repeat in repeats], 0))
            | {"windows": len(np.unique(self.rows.window[chosen][seen.any(0)]))}
            | self.outcome.votes(np.concatenate([p for p, _ in repeats]))
            | {"label": self.outcome.name_of(self.rows.y[chosen][0])}
        )

    def subjects(self, recordings: Sequence[Recording]) -> list[dict[str, Any]]:
        """A subject whose label differs between sessions has an entry for each."""
        names, y = self.rows.subject, self.rows.y
        cases = {(r.subject, r.label): r.group for r in recordings}
        return [
            {"subject": name} | call | ({"group": group} if group else {})
            for (name, label), group in cases.items()
            if (call := self.call((names == name) & (y == label)))
        ]

    def subjects_by_repeat(self) -> list[list[dict[str, Any]]]:
        return [
            [
                {"subject": str(self.people[at]), "label": self.outcome.name_of(y)}
                | self.outcome.columns(p)
                for at, y, p in zip(cases.subject, cases.y, cases.p, strict=True)
            ]
            for cases in self.levels["subject"]
        ]

    def recordings(self, features: Features) -> list[dict[str, Any]]:
        owner = features.recording[self.rows.window]
        return [
            {"file": recording.file, "subject": recording.subject}
            | call
            | ({"session": recording.session} if recording.session else {})
            | ({"group": recording.group} if recording.group else {})
            for index, recording in enumerate(features.recordings)
            if (call := self.call(owner == index))
        ]

    def windows(self, features: Features, folds: Sequence[Fold]) -> list[dict[str, Any]]:
        """Each tested window in each fold. One that has several rows gets their mean."""
        found = []
        for number, fold in enumerate(folds):
            windows, row = np.unique(self.rows.window[fold.test], return_inverse=True)
            sums = np.zeros((len(windows), *self.outcome.shape))
            np.add.at(sums, row, self.p[fold.repeat, fold.test])
            for window, total, count in zip(windows, sums, np.bincount(row), strict=True):
                recording = features.recordings[features.recording[window]]
                found.append(
                    {"file": recording.file, "subject": recording.subject}
                    | {"start": float(features.start[window]), "repeat": fold.repeat}
                    | {"fold": number, **self.outcome.columns(total / count)}
                    | {"label": self.outcome.name_of(recording.label or 0)}
                )
        return found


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
            rows.outcome.tracked: rows.outcome.scores(
                Scored(result.p, rows.y[fold.test], np.arange(len(fold.test)))
            )[rows.outcome.tracked],
        }
        | result.details
        for fold, result in zip(folds, results, strict=True)
    ]


def mean_label(y: np.ndarray, people: np.ndarray) -> float:
    """Over people, and over each one's labels."""
    return float(np.unique(np.column_stack([people, y]), axis=0)[:, 1].mean())
