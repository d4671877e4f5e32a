"""A decision threshold from healthy people on the new set-up."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from ..data.checks.duplicates import Duplicates
from ..data.cohort import Cohort
from ..errors import InputError, listed
from ..outcomes.base import Outcome
from ..outcomes.two_classes import DEPRESSION
from ..runtime.progress import log

FEWEST = 5
_PICKS = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class Threshold:
    """A further healthy person is as likely to take any rank among the controls as any other."""

    scores: Sequence[Any] | np.ndarray  # for each control, their recording's or recordings'
    asked: float
    classes: Sequence[str] = DEPRESSION.classes  # the controls are of the first

    def __post_init__(self) -> None:
        check_false_call_rate(self.asked)
        if len(self.scores) < FEWEST:
            raise InputError(
                f"--controls has {len(self.scores)} usable people; at least {FEWEST} are needed."
            )

    @property
    def rank(self) -> int:
        return max(int(self.asked * (len(self.scores) + 1) + 1e-9), 1)

    @functools.cached_property
    def value(self) -> float:
        """A recording with a higher probability is called MDD.

        Means of several recordings spread less than one, so they would set it too low. It is at
        the place, among all the recordings, that one from each control would give on average.
        """
        every, sizes = np.hstack(list(self.scores)), np.array(list(map(np.size, self.scores)))
        picks = np.random.default_rng(0).integers(sizes, size=(_PICKS, len(sizes)))
        thresholds = np.sort(every[picks + (sizes.cumsum() - sizes)])[:, -self.rank]
        place = np.searchsorted(ordered := np.sort(every), thresholds).mean()
        return float(np.interp(place, np.arange(len(ordered)), ordered))

    @property
    def false_call_rate(self) -> float:
        return self.rank / (len(self.scores) + 1)

    def percentile(self, p: float) -> float:
        """Each control counts once."""
        return 50 + 50 * float(
            np.mean([np.sign(p - np.array(control)).mean() for control in self.scores])
        )

    def cost(self, held_out: dict[str, list[float]]) -> dict[str, Any]:
        """At the training site: this rule's mean sensitivity, and the rates at 0.5."""
        healthy, mdd = (np.array(held_out[name]) for name in self.classes)
        # A patient is called when fewer than `rank` of the controls score as high. They are drawn
        # without replacement, or a patient above a few people would pass for one above any number.
        drawn = min(len(self.scores), len(healthy))
        rank = max(round(self.false_call_rate * (drawn + 1)), 1)
        as_high = np.sum(healthy >= mdd[:, None], 1)
        sensitivity = stats.hypergeom.cdf(rank - 1, len(healthy), as_high, drawn).mean()
        # Too few to draw from: along a binormal ROC curve, from their rate to the one in force.
        shift = special.ndtri(self.false_call_rate) - special.ndtri(rank / (drawn + 1))
        return {
            "sensitivity": float(special.ndtr(special.ndtri(sensitivity) + shift)),
            "extrapolated": drawn < len(self.scores),
            "patients": len(mdd),
            "healthy": len(healthy),
            "usual_sensitivity": float(np.mean(mdd > 0.5)),
            "usual_false_call_rate": float(np.mean(healthy > 0.5)),
        }

    def described(self, held_out: dict[str, list[float]] | None) -> dict[str, Any]:
        return {
            "count": len(self.scores),
            "threshold": self.value,
            "asked_false_call_rate": self.asked,
            "false_call_rate": self.false_call_rate,
            "training_site": held_out and self.cost(held_out),
        }


def check_false_call_rate(rate: float) -> None:
    if not 0 < rate <= 0.5:
        raise InputError(f"--false_call_rate must be above 0 and at most 0.5, not {rate}.")


def check_takes_controls(outcome: Outcome) -> None:
    if not outcome.takes_controls:
        raise InputError(
            "--controls sets a threshold between two classes, and this model's outcome has "
            f"{len(outcome.classes) or 'none'}. Drop it."
        )


def check_controls(controls: Cohort, cohort: Cohort) -> None:
    """They must be enough, healthy, distinct, and apart from the people who are to be called."""
    problems = [
        f"{r.file} is labelled {cohort.outcome.name_of(1)}; take it out"
        for r in controls.recordings
        if r.label == 1
    ]
    called = {r.subject: r.file for r in cohort.recordings}
    namesakes = [r for r in controls.recordings if r.subject in called]
    # Two folders may each number their files from 001.
    files = [r for r in namesakes if not callable(r.source) and r.label is None]
    unsure = [r for r in files if r.subject in (r.file, r.file.partition(".")[0])]
    shared = {r.file: called[r.subject] for r in namesakes if r not in unsure}
    problems += [
        f"{file} has the same subject as {other}, which is also in --data; take one out, or if "
        "they are two people, rename one"
        for file, other in shared.items()
    ]
    local = {dataclasses.replace(r, file=f"control {r.file}"): r for r in controls.recordings}
    infos = cohort.surveys | {
        r.file: controls.surveys[control.file] for r, control in local.items()
    }
    for group in Duplicates.among([*local, *cohort.recordings], infos).groups:
        inside = [local[r] for r in group if r in local]
        outside = [r for r in group if r not in local]
        if inside and outside and inside[0].file not in shared:
            problems.append(
                f"{inside[0].file} is also in --data, as {outside[0].file}; take one out"
            )
        elif len({r.subject for r in inside}) > 1:
            problems.append(f"{' and '.join(r.file for r in inside)} are one recording; keep one")
    if (count := len({r.subject for r in controls.recordings})) < FEWEST:
        problems.append(f"at least five controls are needed, and there are {count}")
    if problems:
        raise listed("--controls cannot be used:", problems)
    for recording in unsure:
        log.warning(
            "%s is in both --controls and --data, and is taken for two people", recording.file
        )
