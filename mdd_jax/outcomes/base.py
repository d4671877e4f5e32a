"""What every outcome brings: its names, loss, pooling and scores."""

import abc
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array

from ..errors import InputError

Label = int | float  # a class's index, or the number
Call = Mapping[str, Any]  # a row of predictions.csv


@dataclasses.dataclass(frozen=True, eq=False)
class Scored:
    """Predictions on unseen rows in one repeat: windows, or subjects."""

    p: np.ndarray
    y: np.ndarray
    subject: np.ndarray  # an index into the tested subjects
    trivial: np.ndarray | None = None  # the mean label of each row's training people
    cross_validated: bool = True  # these people trained each other's models; see refitting.py

    def where(self, chosen: np.ndarray) -> "Scored":
        """Those rows, with their subjects numbered anew."""
        subject = np.unique(self.subject[chosen], return_inverse=True)[1]
        trivial = None if self.trivial is None else self.trivial[chosen]
        return Scored(self.p[chosen], self.y[chosen], subject, trivial, self.cross_validated)

    @classmethod
    def joined(cls, parts: Sequence["Scored"]) -> "Scored":
        fields = ("p", "y", "subject")
        p, y, subject = (np.concatenate([getattr(part, n) for part in parts]) for n in fields)
        return cls(p, y, subject, cross_validated=parts[0].cross_validated)


class Outcome(abc.ABC):
    """A method's estimate `p` for one example has `shape`: a probability, one for each class, or
    the number itself."""

    classes: tuple[str, ...]  # none for a number
    leading: ClassVar[tuple[str, ...]]  # the scores that come first in a table
    tested: ClassVar[str]  # the score of the headline and of every test; higher is better
    chance: ClassVar[float]  # that score without any skill
    tracked: ClassVar[str]  # the score that learning curves and folds show
    by_fold: ClassVar[tuple[str, ...]]
    penalty: ClassVar[str]  # the name of `penalties`
    intervals: ClassVar[str]  # where they come from
    shuffled: ClassVar[str] = "labels"
    takes_controls: ClassVar[bool] = False  # so that local people can set a threshold

    # Labels

    @abc.abstractmethod
    def config(self) -> dict[str, Any]:
        """The arguments of `load_cohort` that choose it."""

    @abc.abstractmethod
    def name_of(self, label: Label) -> Any: ...

    @abc.abstractmethod
    def label_of(self, name: Any) -> Label: ...

    def people(self, label: int) -> str:
        return f"people labelled {self.name_of(label)}"

    @abc.abstractmethod
    def as_array(self, labels: Iterable[Label | None]) -> np.ndarray:
        """Integers for classes, with -1 where unknown. Floats for a number, with NaN."""

    @abc.abstractmethod
    def lacking(self, labels: Iterable[Label]) -> list[str]:
        """What these labels lack for a model to learn or be scored, each as "no ..." reads."""

    @abc.abstractmethod
    def census(self, labels: Sequence[Label]) -> str: ...

    @abc.abstractmethod
    def contrasts(self, y: np.ndarray) -> dict[str, np.ndarray]:
        """The questions of yes or no that the audit asks of a nuisance."""

    @abc.abstractmethod
    def groups(self, y: np.ndarray) -> tuple[np.ndarray, Sequence[str]]:
        """Each label's group in a figure, and the groups' names."""

    # Networks

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    @property
    def outputs(self) -> int:
        return self.shape[0] if self.shape else 1

    def logits(self, output: Array) -> Array:
        """A network's output as `[batch, *shape]`."""
        if output.shape[1:] == (2,) and not self.shape:
            return output[:, 1] - output[:, 0]
        if output.ndim and output.shape[1:] in (self.shape, (self.outputs,)):
            return output.reshape(len(output), *self.shape)
        wanted = f"[batch, {self.outputs}]" if self.shape else "[batch], [batch, 1] or [batch, 2]"
        raise InputError(
            f"The network returns shape {output.shape}. Return logits as {wanted}: a last layer "
            "of `self.outputs` units suits every outcome."
        )

    @abc.abstractmethod
    def towards(self, y: np.ndarray, known: np.ndarray) -> np.ndarray:
        """`[example, output]`: the direction of the logits that favours each label.

        `known` are the training labels.
        """

    def scaling(self, y: np.ndarray) -> dict[str, np.ndarray]:
        """Learned from the training labels, and kept among a network's weights."""
        return {}

    def targets(self, y: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        """The labels as the loss gets them."""
        return y

    @abc.abstractmethod
    def loss(self, logits: Array, y: Array) -> Array:
        """Of each example."""

    @abc.abstractmethod
    def track(self, logits: Any, y: Any) -> Any:
        """Each example's part of `tracked`, from NumPy's arrays or JAX's."""

    @abc.abstractmethod
    def estimates(self, logits: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray: ...

    @abc.abstractmethod
    def linear(self, p: np.ndarray) -> np.ndarray:
        """`[example, column]`: estimates on the scale where a linear model can add to them."""

    # Predictions

    @abc.abstractmethod
    def checked(self, p: np.ndarray, count: int, method: str) -> np.ndarray: ...

    @abc.abstractmethod
    def pool(self, p: np.ndarray, rule: str) -> Any:
        """One estimate from many windows'."""

    @abc.abstractmethod
    def columns(self, p: Any) -> dict[str, Any]:
        """An estimate, or None, as the files hold it."""

    def call(self, p: Any, threshold: float = 0.5) -> dict[str, Any]:
        """With its decision."""
        return self.columns(p)

    def votes(self, p: np.ndarray) -> dict[str, Any]:
        """What the files say of one subject's windows."""
        return {}

    @abc.abstractmethod
    def estimate_in(self, call: Call) -> Any: ...

    @abc.abstractmethod
    def constant_prediction(self, p: np.ndarray) -> str | None:
        """If all these estimates say the same, what: "calls ..." reads."""

    def by_subject(self, windows: Scored, rule: str | np.ndarray) -> Scored:
        """One row for each subject, or for each label of one whose sessions differ."""
        rules = np.broadcast_to(rule, len(windows.y))
        pairs = np.column_stack([windows.subject, windows.y])
        _, first, case = np.unique(pairs, return_index=True, return_inverse=True, axis=0)
        p = [self.pool(windows.p[case.ravel() == c], rules[at]) for c, at in enumerate(first)]
        return dataclasses.replace(
            windows.where(first), p=np.array(p), subject=windows.subject[first]
        )

    def of_calls(self, calls: Sequence[Call], cross_validated: bool = True) -> Scored:
        y = self.as_array(self.label_of(call["label"]) for call in calls)
        number = {name: at for at, name in enumerate(dict.fromkeys(c["subject"] for c in calls))}
        people = np.array([number[call["subject"]] for call in calls], int)
        p = np.array([self.estimate_in(call) for call in calls])
        return Scored(p, y, people, cross_validated=cross_validated)

    # Scores

    @abc.abstractmethod
    def summarise(self, repeats: Sequence[Scored], people: int, seed: int) -> dict[str, Any]:
        """Each score's mean over repeats, its 95% interval over people, and the trivial score."""

    @abc.abstractmethod
    def scores(self, scored: Scored) -> dict[str, float]:
        """Those of `by_fold` that these rows define."""

    @abc.abstractmethod
    def rates(self, cases: Scored, threshold: float = 0.5) -> dict[str, Any]:
        """The scores of a group of people, who may all have one label."""

    @abc.abstractmethod
    def penalties(self, scored: Scored) -> np.ndarray:
        """Each row's error, by a proper scoring rule."""

    @abc.abstractmethod
    def merit(self, scores: Mapping[str, Any]) -> tuple[float, ...]:
        """Orders summaries from the worst to the best."""

    @abc.abstractmethod
    def trivial(self, scores: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
        """The trivial rule in words, and its scores."""

    @abc.abstractmethod
    def errors(self, scored: Scored) -> np.ndarray:
        """Each row's: 1 for a wrong class, or the distance from the number."""

    def within(self, cases: Scored, groups: Sequence[str | None]) -> dict[str, Any]:
        """Scores within each of the cases' groups, where those can explain the whole's."""
        return {}

    def curve(self, scored: Scored) -> list[float] | None:
        """Its ROC curve, if it has one."""
        return None
