"""Stratified splits of groups, for protocols and for validation inside a training set."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..outcomes.strata import fewest_groups, group_strata


def stratified_folds(labels: np.ndarray, folds: int, seed: int) -> list[np.ndarray]:
    """Each fold's test positions."""
    if folds > np.bincount(labels).max():  # beyond scikit-learn: deal each class out in turn
        shuffled = np.random.default_rng(seed).permutation(len(labels))
        dealt = shuffled[np.argsort(labels[shuffled], kind="stable")]
        return [np.sort(dealt[fold::folds]) for fold in range(folds)]
    # The folds of its `StratifiedKFold`, whose checks take longer than a linear model's joint fit.
    fold_of, draws, start = np.empty(len(labels), int), np.random.RandomState(seed), 0
    for label in dict.fromkeys(labels.tolist()):
        members = labels == label
        fold_of[members] = draws.permutation(np.sort((start + np.arange(members.sum())) % folds))
        start += int(members.sum())
    return [np.flatnonzero(fold_of == fold) for fold in range(folds)]


def stratified_share(labels: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Positions of about `share` of each class: at least one of several, and never all."""
    rng, chosen = np.random.default_rng(seed), []
    for label in np.unique(labels):
        members = rng.permutation(np.flatnonzero(labels == label))
        chosen.append(members[: min(max(round(share * len(members)), 1), len(members) - 1)])
    return np.sort(np.concatenate(chosen))


def inner_holdout(y: np.ndarray, groups: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Which rows are held out, whole groups at a time."""
    labels, member = group_strata(y, groups)
    return np.isin(member, stratified_share(labels, share, seed))


def inner_folds(y: np.ndarray, groups: np.ndarray, folds: int, seed: int) -> Iterator[np.ndarray]:
    """Which rows each fold holds out; fewer folds if a class has fewer groups."""
    labels, member = group_strata(y, groups)
    if (smallest := fewest_groups(y, groups)) < 2:
        raise InputError(
            "Validation inside a training set needs two training subjects of each class, or four "
            "for a number. Add subjects, or raise --folds."
        )
    for test in stratified_folds(labels, min(folds, smallest), seed):
        yield np.isin(member, test)
