"""A decision threshold from healthy people on the new set-up."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ..data.cohort import Cohort
from ..data.duplicates import Duplicates
from ..errors import InputError, listed
from ..runtime.progress import log

FEWEST = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Threshold:
    """A further healthy person is as likely to take any rank among the controls as any other."""

    scores: np.ndarray  # one for each control
    asked: float

    def __post_init__(self) -> None:
        check_rate(self.asked)
        if len(self.scores) < FEWEST:
            raise InputError(
                f"--controls has {len(self.scores)} usable people; at least {FEWEST} are needed."
            )

    @property
    def rank(self) -> int:
        return max(int(self.asked * (len(self.scores) + 1) + 1e-9), 1)

    @property
    def value(self) -> float:
        """A higher probability is called MDD."""
        return float(np.sort(self.scores)[-self.rank])

    @property
    def false_call_rate(self) -> float:
        return self.rank / (len(self.scores) + 1)

    def percentile(self, p: float) -> float:
        return float(stats.percentileofscore(self.scores, p, "mean"))

    def cost(self, held_out: dict[str, list[float]]) -> dict[str, float]:
        """At the training site: this rule's mean sensitivity, and the rates at 0.5."""
        mdd, healthy = np.array(held_out["MDD"]), np.array(held_out["HC"])
        # A patient is called when fewer than `rank` of the controls score as high.
        as_high = np.mean(healthy >= mdd[:, None], 1)
        return {
            "sensitivity": float(stats.binom.cdf(self.rank - 1, len(self.scores), as_high).mean()),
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


def check_rate(rate: float) -> None:
    if not 0 < rate <= 0.5:
        raise InputError(f"--false_call_rate must be above 0 and at most 0.5, not {rate}.")


def check_controls(controls: Cohort, cohort: Cohort) -> None:
    """They must be enough, healthy, distinct, and apart from the people who are to be called."""
    problems = [
        f"{r.file} is labelled MDD; take it out" for r in controls.recordings if r.label == 1
    ]
    called = {r.subject: r.file for r in cohort.recordings}
    namesakes = [r for r in controls.recordings if r.subject in called]
    # Two folders may each number their files from 001.
    unsure = [
        r
        for r in namesakes
        if isinstance(r.source, Path)
        and r.subject in (r.file, r.file.partition(".")[0])
        and r.label is None
    ]
    shared = {r.file: called[r.subject] for r in namesakes if r not in unsure}
    problems += [
        f"{file} has the same subject as {other}, which is also in --data; take one out, or if "
        "they are two people, rename one"
        for file, other in shared.items()
    ]
    local = {dataclasses.replace(r, file=f"control {r.file}"): r for r in controls.recordings}
    surveys = cohort.surveys | {r.file: controls.surveys[own.file] for r, own in local.items()}
    for group in Duplicates.among([*local, *cohort.recordings], surveys).groups:
        inside, outside = (
            [local[r] for r in group if r in local],
            [r for r in group if r not in local],
        )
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
