"""An outcome that is a number, such as a score of severity."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Array
from scipy import stats

from ..errors import InputError
from . import refitting
from .base import Call, Label, Outcome, Scored

SCALING = "outcome.scaling"  # among a network's weights: the training labels' mean and deviation
_FEWEST = 4  # people, for a correlation's interval
_WIDEST = 30  # on a logarithmic scale, so that an interval stays finite


@dataclasses.dataclass(frozen=True)
class Number(Outcome):
    column: str
    classes: tuple[str, ...] = ()

    leading = ("mae", "r2", "pearson")
    tested, tracked, penalty = "pearson", "mae", "squared error"
    by_fold, chance = ("mae", "pearson"), 0.0
    intervals = "the jackknife over subjects"

    def config(self) -> dict[str, Any]:
        return {"regress": self.column}

    def name_of(self, label: Label) -> float:
        return float(label)

    def label_of(self, name: Any) -> float:
        return float(name)

    def as_array(self, labels: Iterable[Label | None]) -> np.ndarray:
        return np.array(list(labels), float)

    def lacking(self, labels: Iterable[Label]) -> list[str]:
        return [f"second value of {self.column}"] if len(set(labels)) < 2 else []

    def census(self, labels: Sequence[Label]) -> str:
        return f"{len(labels)} subjects with {self.column} from {min(labels):g} to {max(labels):g}"

    def contrasts(self, y: np.ndarray) -> dict[str, np.ndarray]:
        cut = self._cut(y)
        return {f"{self.column} above {cut:g} against the rest": y > cut}

    def groups(self, y: np.ndarray) -> tuple[np.ndarray, Sequence[str]]:
        cut = self._cut(y)
        return (y > cut).astype(int), [f"{self.column} {sign} {cut:g}" for sign in "≤>"]

    def _cut(self, y: np.ndarray) -> float:
        """That which comes nearest to halving them, even if half are at a ceiling."""
        levels, counts = np.unique(y, return_counts=True)
        return float(
            levels[np.abs(counts.cumsum() - len(y) / 2)[: max(len(levels) - 1, 1)].argmin()]
        )

    def scaling(self, y: np.ndarray) -> dict[str, np.ndarray]:
        return {SCALING: np.array([y.mean(), y.std() or 1.0])}

    def towards(self, y: np.ndarray, known: np.ndarray) -> np.ndarray:
        return self.targets(y, self.scaling(known))[:, None]

    def targets(self, y: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        return (y - weights[SCALING][0]) / weights[SCALING][1]

    def loss(self, logits: Array, y: Array) -> Array:
        return (logits - y) ** 2

    def track(self, logits: Any, y: Any) -> Any:
        return abs(logits - y)

    def estimates(self, logits: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        return weights[SCALING][0] + weights[SCALING][1] * logits

    def linear(self, p: np.ndarray) -> np.ndarray:
        return p[:, None]

    def checked(self, p: np.ndarray, count: int, method: str) -> np.ndarray:
        if p.shape not in ((count,), (count, 1)):
            raise InputError(
                f"{method}.predict returns shape {p.shape} for {count} examples. Return one "
                f"value of {self.column} for each."
            )
        return p.ravel()

    def pool(self, p: np.ndarray, rule: str) -> Any:
        """The median is what a majority of the windows would vote for."""
        return p.mean() if rule == "mean" else np.median(p)

    def columns(self, p: Any) -> dict[str, Any]:
        return {"predicted": None if p is None else float(p)}

    def estimate_in(self, call: Call) -> Any:
        return call["predicted"]

    def constant_prediction(self, p: np.ndarray) -> str | None:
        return f"predicts one value only, {p[0]:g}" if np.ptp(p) <= 1e-6 * abs(p[0]) else None

    def summarise(self, repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
        draws = np.vstack([np.ones(people), 1 - np.eye(people)])  # all, then each left out
        draws = draws if people > 1 else draws[:1]
        each = [_scores(s.p, s, draws) for s in repeats]
        means = {name: np.mean([one[name] for one in each], 0) for name in each[0]}
        crossed = repeats[0].cross_validated
        factor = refitting.factor_of_correlation(means["pearson"][0]) if crossed else 1
        summary: dict[str, Any] = {name: float(values[0]) for name, values in means.items()} | {
            "interval": {name: _interval(name, values, factor) for name, values in means.items()},
            "count": len(repeats[0].y),
            "per_repeat": [{name: float(v[0]) for name, v in one.items()} for one in each],
        }
        # Each fold's training mean moves away from its test people, which lowers r.
        if gains := [_scores(s.p - s.trivial, s, draws) for s in repeats if s.trivial is not None]:
            upper = _interval("pearson", np.mean([one["pearson"] for one in gains], 0), factor)[1]
            summary["interval"]["pearson"][1] = max(summary["interval"]["pearson"][1], upper)
        if trivial := [_scores(s.trivial, s, draws[:1]) for s in repeats if s.trivial is not None]:
            summary["training_mean"] = {
                name: float(np.mean([one[name] for one in trivial]))
                for name in ("mae", "r2", "rmse")
            }
        return summary

    def scores(self, scored: Scored) -> dict[str, float]:
        found = _scores(scored.p, scored, np.ones((1, scored.subject.max() + 1)))
        defined = self.by_fold if len(set(scored.y)) > 2 else self.by_fold[:1]
        return {name: float(found[name][0]) for name in defined}

    def rates(self, cases: Scored, threshold: float = 0.5) -> dict[str, Any]:
        people = cases.subject.max() + 1
        whole = self.summarise([cases], people, 0)
        varied = len(set(cases.y)) > 1 and people >= _FEWEST
        names = self.leading if varied else self.leading[:1]
        kept = {name: whole[name] for name in ("count", *names, "training_mean") if name in whole}
        return kept | {"interval": {name: whole["interval"][name] for name in names}}

    def penalties(self, scored: Scored) -> np.ndarray:
        return (scored.p - scored.y) ** 2

    def merit(self, scores: Mapping[str, Any]) -> tuple[float, ...]:
        return -scores["mae"], scores["pearson"]

    def trivial(self, scores: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
        return "always the training mean", scores.get("training_mean", {})

    def errors(self, scored: Scored) -> np.ndarray:
        return np.abs(scored.p - scored.y)

    def within(self, cases: Scored, groups: Sequence[str | None]) -> dict[str, Any]:
        """A score that differs between classes is predicted by whatever tells them apart."""
        names = [name for name in dict.fromkeys(groups) if name]
        members = {name: np.array([group == name for group in groups]) for name in names}
        return {
            name: self.rates(cases.where(chosen))
            for name, chosen in members.items()
            if len(names) > 1
        }


def _scores(p: np.ndarray, scored: Scored, draws: np.ndarray) -> dict[str, np.ndarray]:
    """When subject `s` counts `draws[:, s]` times. Where nothing varies, R² and r are 0."""

    def mean(values: np.ndarray) -> np.ndarray:
        sums = [np.bincount(scored.subject, v, draws.shape[1]) for v in (values, np.ones(len(p)))]
        return draws @ sums[0] / np.maximum(draws @ sums[1], 1e-30)

    error, a, b = p - scored.y, p - p[0], scored.y - scored.y[0]
    spread, spread_of_a = (np.maximum(mean(v * v) - mean(v) ** 2, 0) for v in (b, a))
    together, both = mean(a * b) - mean(a) * mean(b), np.sqrt(spread * spread_of_a)
    return {
        "mae": mean(np.abs(error)),
        "r2": 1 - np.divide(mean(error**2), spread, out=np.ones_like(spread), where=spread > 0),
        "pearson": np.divide(together, both, out=np.zeros_like(both), where=both > 0).clip(-1, 1),
        "rmse": np.sqrt(mean(error**2)),
    }


def _interval(name: str, values: np.ndarray, factor: float) -> list[float]:
    """Tukey's jackknife, from the score of all people and then of all but each in turn.

    Few people show too little of their tails, so the variance is at least that of normal errors.
    """
    if (people := len(values) - 1) < 2:
        return [float(values[0])] * 2
    forward, back, normal_variance = _SCALES[name]
    centre, left_out = forward(values[0]), forward(values[1:])
    variance = max((people - 1) * left_out.var(), normal_variance(values[0]) / max(people - 3, 1))
    reach = stats.t.ppf(0.975, people - 1) * np.sqrt(factor * variance)
    ends = back(centre + np.array([-1, 1]) * min(reach, _WIDEST))
    return [float(min(*ends, values[0])), float(max(*ends, values[0]))]


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-30))


def _fishers_z(r: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12))


# The scale on which each score is about normal, the way back, and its variance for one person.
_SCALES: dict[str, tuple[Callable[[Any], Any], ...]] = {
    "mae": (_log, np.exp, lambda _: np.pi / 2 - 1),
    "rmse": (_log, np.exp, lambda _: 0.5),
    "r2": (lambda r2: _log(1 - r2), lambda log: 1 - np.exp(log), lambda r2: 4 * max(r2, 0)),
    "pearson": (_fishers_z, np.tanh, lambda _: 1),
}
