"""Outcomes that are classes."""

import abc
import collections
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array
from scipy import special

from ..errors import InputError
from . import class_scores, refitting
from .base import Call, Label, Outcome, Scored

LEAST = 1e-6  # of a probability whose logarithm is taken


@dataclasses.dataclass(frozen=True)
class Classes(Outcome):
    classes: tuple[str, ...]  # the first is the reference

    leading = ("balanced_accuracy", "auc", "accuracy")
    tested, tracked, penalty = "auc", "accuracy", "log loss"
    chance = 0.5
    intervals = f"{class_scores.RESAMPLES:,} random reweightings of the subjects"

    @abc.abstractmethod
    def shares(self, p: Any) -> np.ndarray:
        """`[..., class]`: every class's probability."""

    @abc.abstractmethod
    def decide(self, p: Any, threshold: float = 0.5) -> np.ndarray: ...

    @abc.abstractmethod
    def _summary(self, repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]: ...

    def config(self) -> dict[str, Any]:
        return {"classes": list(self.classes)}

    def name_of(self, label: Label) -> str:
        return self.classes[int(label)]

    def label_of(self, name: Any) -> int:
        return self.classes.index(name)

    def as_array(self, labels: Iterable[Label | None]) -> np.ndarray:
        return np.array([-1 if label is None else label for label in labels], int)

    def lacking(self, labels: Iterable[Label]) -> list[str]:
        present = set(labels)
        return [f"{name} subject" for k, name in enumerate(self.classes) if k not in present]

    def census(self, labels: Sequence[Label]) -> str:
        counts = collections.Counter(labels)
        *others, reference = [f"{counts[k]} {name}" for k, name in enumerate(self.classes)][::-1]
        return f"{', '.join(others)} and {reference} subjects"

    def groups(self, y: np.ndarray) -> tuple[np.ndarray, Sequence[str]]:
        return y, self.classes

    def towards(self, y: np.ndarray, known: np.ndarray) -> np.ndarray:
        count = len(self.classes)
        return np.eye(count)[y] - 1 / count if self.shape else 2.0 * y[:, None] - 1

    def checked(self, p: np.ndarray, count: int, method: str) -> np.ndarray:
        if p.min() < 0 or p.max() > 1:
            raise InputError(f"{method}.predict must return probabilities, from 0 to 1.")
        if p.ndim == 2 and not np.allclose(p.sum(1), 1, atol=1e-2):
            raise InputError(f"{method}.predict must return probabilities that sum to 1 in a row.")
        return p

    def pool(self, p: np.ndarray, rule: str) -> Any:
        """A vote gives the windows' shares; the mean breaks a tie."""
        p = p.reshape(-1, *self.shape)
        if rule == "vote":
            votes = np.eye(len(self.classes))[self.decide(p)].mean(0)
            return (1 - 1e-6) * (votes if self.shape else votes[1]) + 1e-6 * p.mean(0)
        pooled = np.median(p, 0) + 1e-12 * bool(self.shape) if rule == "median" else p.mean(0)
        return pooled / pooled.sum() if self.shape else pooled

    def columns(self, p: Any) -> dict[str, Any]:
        shares = [None] * len(self.classes) if p is None else self.shares(p).tolist()
        return {f"p_{name}": share for name, share in zip(self.classes, shares, strict=True)}

    def call(self, p: Any, threshold: float = 0.5) -> dict[str, Any]:
        decision = None if p is None else self.classes[int(self.decide(p, threshold))]
        return self.columns(p) | {"decision": decision}

    def constant_prediction(self, p: np.ndarray) -> str | None:
        called = np.unique(self.decide(p))
        return f"calls one class only, {self.classes[called[0]]}" if len(called) == 1 else None

    def summarise(self, repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
        every, count = Scored.joined(repeats), len(self.classes)
        cells = np.bincount(count * every.y + self.decide(every.p), minlength=count**2)
        summary = self._summary(repeats, people, seed)
        summary["confusion"] = cells.reshape(count, count).tolist()
        return summary | {"larger_class": self.trivial(summary)[1]}

    def scores(self, scored: Scored) -> dict[str, float]:
        right, present = self.decide(scored.p) == scored.y, np.unique(scored.y)
        found = {"accuracy": right.mean()}
        if len(present) == len(self.classes):
            shares = self.shares(scored.p)
            asked = present[len(present) == 2 :]
            found["auc"] = np.mean([_auc(shares[:, k], scored.y == k) for k in asked])
        return found

    def penalties(self, scored: Scored) -> np.ndarray:
        of_the_label = self.shares(scored.p)[np.arange(len(scored.y)), scored.y]
        return -np.log(np.maximum(of_the_label, LEAST))

    def merit(self, scores: Mapping[str, Any]) -> tuple[float, ...]:
        return round(scores["balanced_accuracy"], 9), round(scores["auc"], 9), -scores["brier"]

    def trivial(self, scores: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
        sizes = np.sum(scores["confusion"], 1)
        name = self.classes[int(sizes.argmax())]
        return f"always {name}, the {'largest' if self.shape else 'larger'} class", {
            "label": name,
            "accuracy": float(sizes.max() / sizes.sum()),
            "balanced_accuracy": 1 / len(sizes),
            "auc": 0.5,
        }

    def errors(self, scored: Scored) -> np.ndarray:
        return (self.decide(scored.p) != scored.y).astype(float)


def rate(right: np.ndarray, cross_validated: bool) -> tuple[float, list[float]]:
    """With Wilson's interval."""
    share, count = float(np.mean(right)), len(right)
    z = special.ndtri(
        1 - refitting.tail(refitting.variance_factor(share) if cross_validated else 1)
    )
    centre = share + z**2 / (2 * count)
    reach = z * np.sqrt(share * (1 - share) / count + (z / (2 * count)) ** 2)
    low, high = np.array([centre - reach, centre + reach]) / (1 + z**2 / count)
    return share, [float(np.clip(low, 0, share)), float(np.clip(high, share, 1))]


class ManyClasses(Classes):
    """Three or more. An estimate has a probability for each, and the highest is called."""

    by_fold = ("accuracy", "auc")

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.classes),)

    def shares(self, p: Any) -> np.ndarray:
        return np.asarray(p)

    def decide(self, p: Any, threshold: float = 0.5) -> np.ndarray:
        return np.argmax(p, -1)

    def contrasts(self, y: np.ndarray) -> dict[str, np.ndarray]:
        return {f"{name} against the rest": y == k for k, name in enumerate(self.classes)}

    def loss(self, logits: Array, y: Array) -> Array:
        return optax.softmax_cross_entropy_with_integer_labels(logits, y.astype(jnp.int32))

    def track(self, logits: Any, y: Any) -> Any:
        return logits.argmax(1) == y

    def estimates(self, logits: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        return special.softmax(logits, 1)

    def linear(self, p: np.ndarray) -> np.ndarray:
        logarithms = np.log(np.maximum(p, LEAST))
        return logarithms - logarithms.mean(1, keepdims=True)

    def checked(self, p: np.ndarray, count: int, method: str) -> np.ndarray:
        if p.shape != (count, *self.shape):
            raise InputError(
                f"{method}.predict returns shape {p.shape} for {count} examples. Return "
                f"[example, class], with the probabilities of {', '.join(self.classes)}."
            )
        return super().checked(p, count, method)

    def estimate_in(self, call: Call) -> Any:
        return [call[f"p_{name}"] for name in self.classes]

    def _summary(self, repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
        return class_scores.of_many(repeats, people, seed)

    def rates(self, cases: Scored, threshold: float = 0.5) -> dict[str, Any]:
        right = self.decide(cases.p) == cases.y
        scores: dict[str, Any] = {"count": len(right), "interval": {}}
        if not self.lacking(cases.y):
            whole = self.summarise([cases], cases.subject.max() + 1, 0)
            scores |= {name: whole[name] for name in (*self.leading, "larger_class")}
            scores["interval"] = {name: whole["interval"][name] for name in self.leading}
        for label in np.unique(cases.y):
            name = f"recall of {self.classes[label]}"
            scores[name], scores["interval"][name] = rate(
                right[cases.y == label], cases.cross_validated
            )
        return scores


def _auc(score: np.ndarray, is_positive: np.ndarray) -> float:
    """The share of pairs that are in order, with half for a tie."""
    others, own = np.sort(score[~is_positive]), score[is_positive]
    below = np.searchsorted(others, own, "left") + np.searchsorted(others, own, "right")
    return float(np.mean(below) / 2 / len(others))
