"""Two classes, and the pair that a run has unless it names its own."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optax
import sklearn.metrics
from jaxtyping import Array
from scipy import special

from ..errors import InputError
from . import class_scores
from .base import Call, Scored
from .classes import LEAST, Classes, rate

ROC_STEPS = np.linspace(0, 1, 101)


class TwoClasses(Classes):
    """An estimate is the probability of the second, which sensitivity is about."""

    by_fold = ("accuracy", "sensitivity", "specificity", "auc")
    takes_controls = True
    votes_key, called_key = "votes", "called_positive"

    def shares(self, p: Any) -> np.ndarray:
        return np.stack([1 - np.asarray(p), p], -1)

    def decide(self, p: Any, threshold: float = 0.5) -> np.ndarray:
        return (np.asarray(p) > threshold).astype(int)

    def contrasts(self, y: np.ndarray) -> dict[str, np.ndarray]:
        return {"": y == 1}

    def loss(self, logits: Array, y: Array) -> Array:
        return optax.sigmoid_binary_cross_entropy(logits, y)

    def track(self, logits: Any, y: Any) -> Any:
        return (logits > 0) == y

    def estimates(self, logits: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        return special.expit(logits)

    def linear(self, p: np.ndarray) -> np.ndarray:
        return special.logit(np.clip(p, LEAST, 1 - LEAST))[:, None]

    def checked(self, p: np.ndarray, count: int, method: str) -> np.ndarray:
        if p.shape not in ((count,), (count, 2)):
            raise InputError(
                f"{method}.predict returns shape {p.shape} for {count} examples. Return one "
                f"probability of {self.classes[1]} for each."
            )
        return super().checked(p, count, method).reshape(count, -1)[:, -1]

    def votes(self, p: np.ndarray) -> dict[str, Any]:
        return {self.votes_key: float(np.mean(p > 0.5))}

    def estimate_in(self, call: Call) -> Any:
        return call[list(self.columns(None))[-1]]

    def _summary(self, repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
        return class_scores.of_two(repeats, people, seed)

    def scores(self, scored: Scored) -> dict[str, float]:
        right = self.decide(scored.p) == scored.y
        each = {name: right[scored.y == label].mean() for name, label in self._rates(scored)}
        return super().scores(scored) | each

    def _rates(self, scored: Scored) -> list[tuple[str, int]]:
        return [pair for pair in (("sensitivity", 1), ("specificity", 0)) if pair[1] in scored.y]

    def rates(self, cases: Scored, threshold: float = 0.5) -> dict[str, Any]:
        called, y = self.decide(cases.p, threshold), cases.y
        scores: dict[str, Any] = {"count": len(y), self.called_key: int(called.sum())}
        scores["interval"] = {}
        for name, label in self._rates(cases):
            scores[name], scores["interval"][name] = rate(
                called[y == label] == label, cases.cross_validated
            )
        if not self.lacking(y):
            shifted = dataclasses.replace(cases, p=cases.p + (0.5 - threshold))
            both = self.summarise([shifted], cases.subject.max() + 1, 0)
            scores |= {name: both[name] for name in (*self.leading, "larger_class")}
            scores["interval"] = {n: both["interval"][n] for n in self.leading} | scores["interval"]
        return scores

    def curve(self, scored: Scored) -> list[float]:
        """Sensitivity at 0, 0.01, ..., 1 of false calls."""
        return (
            np.interp(ROC_STEPS, *sklearn.metrics.roc_curve(scored.y, scored.p)[:2])
            .round(4)
            .tolist()
        )


class _Depression(TwoClasses):
    """Under the names that the files have had since the first release."""

    shuffled, votes_key, called_key = "diagnoses", "mdd_votes", "called_mdd"

    def config(self) -> dict[str, Any]:
        return {}

    def people(self, label: int) -> str:
        return ("healthy people", "patients")[label]

    def columns(self, p: Any) -> dict[str, Any]:
        return {"p_mdd": None if p is None else float(p)}


DEPRESSION = _Depression(("HC", "MDD"))
