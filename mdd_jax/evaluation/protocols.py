"""A protocol turns a cohort into folds."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data.cohort import Cohort
from ..errors import InputError
from ..outcomes.strata import group_strata
from ..runtime.messages import group_faults
from ..training.splits import stratified_folds, stratified_share
from .fixed_splits import assign_roles


@dataclasses.dataclass(frozen=True, eq=False)
class Fold:
    repeat: int
    train: np.ndarray  # rows
    validation: np.ndarray
    test: np.ndarray
    place: int = 0  # among the protocol's folds, of which cleaning may have emptied some


@dataclasses.dataclass(frozen=True)
class Protocol:
    kind: str
    folds: int | None = None  # for subject and window
    test_share: float | None = None  # for the hold-outs
    repeats: int = 1
    reshuffle: bool = True  # otherwise repeats share one partition and differ in their seed only
    lists: dict[str, list[str]] | None = None  # for fixed
    first: int | None = None  # only so many folds are run, where all would take too long
    same_counts: bool = False  # of each class in every training set; no paper has that
    split_seed: int | None = None  # if given, it alone deals the folds, in every repeat alike

    @property
    def leaks_subjects(self) -> bool:
        return self.kind.startswith("window")

    def describe(self) -> str:
        share = f"{100 * (self.test_share or 0):g}%"
        text = {
            "subject": f"{self.folds}-fold by subject",
            "loso": "leave one subject out",
            "holdout": f"{share} of subjects held out",
            "window": f"{self.folds}-fold over shuffled windows",
            "window_holdout": f"{share} of shuffled windows held out",
            "fixed": "a fixed split by subject",
            "site": "leave one site out",
        }[self.kind]
        text += f", {self.repeats} repeats" if self.repeats > 1 else ""
        text += " of the same folds" if self.repeats > 1 and self.split_seed is not None else ""
        if self.first:
            text += ", the first fold only" if self.first == 1 else f", the first {self.first} only"
        return text

    def config(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def problems(self, cohort: Cohort) -> list[str]:
        """Why this cohort cannot be split so. It needs no features, so it can come first."""
        if problems := cohort.label_problems():
            return problems
        labels = cohort.labels
        if self.kind == "subject" and len(labels) < (self.folds or 0):
            problems.append(
                f"there are fewer subjects ({len(labels)}) than folds ({self.folds}); lower --folds"
            )
        if self.kind == "site":
            return _site_problems(cohort)
        if self.kind == "fixed":
            roles, notes = self.roles(cohort)
            return [
                f"the {role} set of --split has no {what}. {' '.join(notes)}"
                for role in ("train", "test")
                for what in cohort.outcome.lacking(y for s, y in cohort.cases if s in roles[role])
            ]
        return problems + [
            f"only one subject is labelled {name}; at least two are needed"
            for label, name in enumerate(cohort.outcome.classes)
            if sum(y == label for _, y in cohort.cases) < 2
        ]

    def roles(self, cohort: Cohort) -> tuple[dict[str, list[str]], list[str]]:
        return assign_roles(self.lists or {}, list(cohort.labels), cohort.aliases)

    def notes(self, cohort: Cohort) -> list[str]:
        return self.roles(cohort)[1] if self.lists else []

    def count(self, cohort: Cohort) -> int:
        left_out = {"loso": len(cohort.labels), "site": len(set(cohort.sites.values()))}
        return self.repeats * left_out.get(self.kind, self.folds or 1)

    def split(self, cohort: Cohort, subject: np.ndarray, y: np.ndarray, seed: int) -> list[Fold]:
        """Folds over rows whose subjects and labels are given.

        Subjects are dealt out from the cohort, not from the rows, so every method gets the same
        folds even if its cleaning loses someone.
        """
        if self.kind == "window" and len(y) < (self.folds or 0):
            raise InputError(f"There are fewer windows ({len(y)}) than folds. Lower --folds.")
        folds: list[Fold] = []
        for repeat in range(self.repeats):
            if self.split_seed is None:
                shuffle = derived_seed(seed, repeat if self.reshuffle else 0)
            else:
                shuffle = derived_seed(self.split_seed, 0)
            for masks in self._masks(cohort, subject, y, shuffle):
                train, validation, test = map(np.flatnonzero, masks)
                folds.append(Fold(repeat, train, validation, test, len(folds)))
        folds = [fold for fold in folds if len(fold.test)][: self.first]
        tested = [
            np.concatenate([f.test for f in folds if f.repeat == r] or [y[:0]])
            for r in range(folds[-1].repeat + 1 if self.first and folds else self.repeats)
        ]
        sets = [*(fold.train for fold in folds), *tested]
        if lacks := [what for rows in sets for what in cohort.outcome.lacking(y[rows].tolist())]:
            if self.first:
                raise InputError(
                    f"--first_folds={self.first} leaves a training or test set with no {lacks[0]}. "
                    "Raise it, or use --protocol=subject, whose folds hold every class."
                )
            raise InputError(
                f"After cleaning, a training or test set has no {lacks[0]}. Add subjects, or see "
                "the exclusions above."
            )
        return folds

    def _masks(
        self, cohort: Cohort, subject: np.ndarray, y: np.ndarray, seed: int
    ) -> Iterator[tuple[np.ndarray, ...]]:
        if self.kind == "fixed":
            roles, _ = self.roles(cohort)
            yield tuple(np.isin(subject, roles[role]) for role in ("train", "validation", "test"))
            return
        if self.leaks_subjects:
            owner = units = np.arange(len(y))
            labels = group_strata(y, units)[0]
        else:
            owner, units = subject, np.array(list(cohort.labels))
            subjects, case_labels = cohort.case_arrays()
            labels = group_strata(case_labels, subjects)[0][np.searchsorted(np.sort(units), units)]
        if self.kind == "site":
            sites = np.array([cohort.sites[name] for name in cohort.labels])
            tests = [np.flatnonzero(sites == site) for site in np.unique(sites)]
        elif self.folds:
            tests = stratified_folds(labels, self.folds, seed)
        elif self.test_share:
            tests = [stratified_share(labels, self.test_share, seed)]
        else:
            tests = list(np.arange(len(units))[:, None])
        spared = spared_people(labels, tests, seed) if self.same_counts else [[]] * len(tests)
        for chosen, also in zip(tests, spared, strict=True):
            test = np.isin(owner, units[chosen])
            yield ~test & ~np.isin(owner, units[also]), np.zeros_like(test), test


def spared_people(labels: np.ndarray, tests: list[np.ndarray], seed: int) -> list[list[int]]:
    """For each fold, the people who do not train it, so that all have as many of each class.

    Where a fold tests only some classes, those are rarer in its training set. A model that learns
    the classes' sizes would give that away, and score far below chance or far above it.
    """
    tested = np.array([np.bincount(labels[test], minlength=labels.max() + 1) for test in tests])
    sizes, most = np.bincount(labels), tested.max(0)
    if tested[:, sizes > 0].all():
        return [[] for _ in tests]
    rng, spared = np.random.default_rng(seed), []
    for test, counts in zip(tests, tested, strict=True):
        others = rng.permutation(np.delete(np.arange(len(labels)), test))
        surplus = np.where(sizes > most, most - counts, 0)
        spared.append(
            [int(p) for k, n in enumerate(surplus) for p in others[labels[others] == k][:n]]
        )
    return spared


def _site_problems(cohort: Cohort) -> list[str]:
    sites = cohort.sites
    if not sites:
        return ["no recording has a site; add a site column to the manifest or participants.tsv"]
    problems = group_faults(
        (r.file, "has no site; fill it in") for r in cohort.recordings if not r.site
    )
    problems += [
        f"subject {r.subject} is at {r.site} and at {sites[r.subject]}, so would leak; keep one"
        for r in cohort.recordings
        if r.site and r.site != sites[r.subject]
    ]
    names = sorted(set(sites.values()))
    return problems or [
        f"without the site {site}, no {what} is left to train on; add another site"
        for site in names
        for what in cohort.outcome.lacking(y for s, y in cohort.cases if sites[s] != site)
    ]


def derived_seed(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0] >> 1)
