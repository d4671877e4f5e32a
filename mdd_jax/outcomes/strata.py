"""Labels of people: what splits are stratified by, and how they are shuffled."""

from collections.abc import Iterable, Iterator

import numpy as np

_MOST_BINS, _PER_BIN = 5, 10


def group_strata(y: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's stratum, and each row's group.

    That is its class, or one more if it has several. For numbers it is a quantile of their mean.
    """
    _, first, member = np.unique(groups, return_index=True, return_inverse=True)
    if y.dtype.kind != "f":
        mixed = np.bincount(member, y != y[first][member]) > 0
        return np.where(mixed, max(y.max() + 1, 2), y[first]).astype(int), member
    means = y[first] + np.bincount(member, y - y[first][member]) / np.bincount(member)
    bins = np.clip(len(means) // _PER_BIN, 2, _MOST_BINS)
    edges = np.quantile(means, np.arange(1, bins) / bins)
    return np.unique(np.searchsorted(edges, means, "right"), return_inverse=True)[1], member


def nested_order(y: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The sorted groups in a random order, whose every start keeps the strata's shares.

    Two of each class come first, so that the smallest sets can be fitted.
    """
    strata = group_strata(y, groups)[0]
    place = np.empty(len(strata))
    for stratum in np.unique(strata):
        members = rng.permutation(np.flatnonzero(strata == stratum))
        rank = np.arange(len(members))
        place[members] = (rank + rng.random()) / len(members)
        place[members[:2]] -= (2 - rank[:2]) * (y.dtype.kind != "f")
    return np.argsort(place)


def fewest_groups(y: np.ndarray, groups: np.ndarray) -> int:
    """In any class; for numbers, half of all."""
    if y.dtype.kind == "f":
        return len(set(groups)) // 2
    return min(len(set(groups[y == label])) for label in range(max(y.max() + 1, 2)))


def balancing(y: np.ndarray) -> np.ndarray:
    """Each class's weight, under which all weigh alike and the mean row weighs 1."""
    counts = np.bincount(y)
    return len(y) / np.count_nonzero(counts) / np.maximum(counts, 1)


def shuffles(
    y: np.ndarray, person: np.ndarray, rng: np.random.Generator, within: Iterable[Iterable] = ()
) -> Iterator[np.ndarray]:
    """The cases' labels dealt out again and again between people, or those of one group.

    Someone with several labels trades them whole with someone who has as many, in a new order.
    """
    blocks = []
    for group in list(within) or [dict.fromkeys(person.tolist())]:
        cases = [np.flatnonzero(person == name) for name in group]
        for count in sorted(set(map(len, cases))):
            blocks.append(np.array([of_person for of_person in cases if len(of_person) == count]))
    while True:
        dealt = y.copy()
        for block in blocks:
            traded = y[block[rng.permutation(len(block))]]
            dealt[block] = rng.permuted(traded, axis=1) if block.shape[1] > 1 else traded
        yield dealt
