"""Whether a model applies to a recording, and if not, why."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..data.checks.recording_info import RecordingInfo
from ..data.cohort import Cohort
from ..data.names.text import same_value
from ..data.recording import Recording
from ..data.signals.reference import Reference
from ..methods.base import Method
from .outlier_distance import (
    FEWEST_SUBJECTS,
    LEAST_MARGIN,
    OutlierDistance,
    band_read,
    signatures,
    what_differs,
)


@dataclasses.dataclass(frozen=True)
class Verdict:
    applicable: bool | None  # None if the model cannot judge
    reason: str = ""
    distance: float | None = None  # from the training subjects or the controls; 1 is the limit


def describe_setup(cohort: Cohort) -> dict[str, Any]:
    """What a model keeps of the set-ups that it was trained on."""
    if not (infos := cohort.with_signals.used_infos):
        return {"references": []}
    edges = np.array([info.pass_band for info in infos])
    return {
        "low_edge": [edges[:, 0].min().item(), edges[:, 0].max().item()],
        "high_edge": [edges[:, 1].min().item(), edges[:, 1].max().item()],
        "amplitude": np.percentile([info.rms for info in infos], [5, 95]).tolist(),
        "references": [dataclasses.asdict(r) for r in dict.fromkeys(s.reference for s in infos)],
    }


def conversions(cohort: Cohort, method: Method, training: dict[str, Any]) -> list[Recording]:
    """Recordings that can be put exactly in the training reference, each set to be."""
    known, converted = _references(training), []
    for recording in cohort.with_signals if method.reference == "recorded" else ():
        info = cohort.surveys[recording.file]
        reference = info.reference
        if not reference.common or any(
            r.electrodes == reference.electrodes and not r.differs(reference) for r in known
        ):
            continue
        # The electrode that it is measured against counts too, as zeros.
        present = {
            *info.electrodes,
            *(reference.electrodes if len(reference.electrodes) == 1 else ()),
        }
        targets = [r.electrodes for r in known if r.electrodes and present.issuperset(r.electrodes)]
        converted += [dataclasses.replace(recording, rereference=sites) for sites in targets[:1]]
    return converted


def judge(
    cohort: Cohort,
    method: Method,
    training: dict[str, Any],
    spread: OutlierDistance | None,
    controls: Cohort | None,
) -> list[Verdict]:
    """With controls, a recording must be like them, since they set its threshold."""
    if training["references"] is None:
        why = "this model cannot judge whether it applies, being of format 1; train it again"
        return [Verdict(None, why)] * len(cohort.recordings)
    setup = describe_setup(controls) if controls else training
    if cohort.tables or not setup["references"] or (controls and controls.tables):
        signals, local = cohort.with_signals, controls and controls.with_signals
        known = {}
        if signals.recordings and setup["references"]:
            known = dict(zip(signals, judge(signals, method, training, spread, local), strict=True))
        return [known.get(r) or _by_its_site(r, training, bool(controls)) for r in cohort]
    whose = "the controls" if controls else "the training subjects"
    outcome, remedy = cohort.outcome, ""
    if outcome.takes_controls and not controls:
        who = outcome.people(0)
        remedy = f". {who[0].upper()}{who[1:]} from its set-up, as --controls, make a call possible"
    deviations, distances = _deviations(cohort, method, spread, controls)
    verdicts = []
    for index, recording in enumerate(cohort.recordings):
        info = cohort.surveys[recording.file]
        reasons = list(_unlike_reference(method, info.reference, _references(setup), whose))
        reasons += unlike_pass_band(info, setup, whose, band_read(method))
        distance = None if distances is None else float(distances[index])
        if distance and distance > 1 and not reasons:
            reasons.append(
                f"its signal is unlike that of {whose}: {what_differs(deviations[index], method)}"
            )
        if reasons:
            verdicts.append(Verdict(False, "; ".join(reasons) + remedy, distance))
        elif spread:
            verdicts.append(Verdict(True, "", distance))
        else:
            why = (
                f"this model cannot judge whether it applies, with under {FEWEST_SUBJECTS} subjects"
            )
            verdicts.append(Verdict(None, why))
    return verdicts


def _by_its_site(recording: Recording, training: dict[str, Any], has_controls: bool) -> Verdict:
    """A table of features shows nothing of a set-up, so its word is all there is."""
    if recording.site and same_value(recording.site) in map(same_value, training["sites"]):
        return Verdict(True)
    why = "whether the model applies cannot be judged by a table of features"
    if has_controls:
        return Verdict(None, why)
    if sites := ", ".join(training["sites"]):
        return Verdict(None, f"{why}; state its training site ({sites}), or give --controls")
    return Verdict(None, f"{why}; train and predict with a site column, or give --controls")


def other_condition(recording: Recording, training: dict[str, Any]) -> Iterator[str]:
    trained = training["conditions"]
    if recording.condition and not {"both", recording.condition} & set(trained):
        yield f"it is {recording.condition}, but the model was trained on {trained[0]}"


def ruled_out(verdict: Verdict, reasons: Sequence[str]) -> Verdict:
    """By what is stated of a recording, whatever its signal is like."""
    if not reasons:
        return verdict
    earlier = [verdict.reason] if verdict.applicable is False else []
    return Verdict(False, "; ".join([*reasons, *earlier]), verdict.distance)


def unlike_pass_band(
    info: RecordingInfo,
    setup: dict[str, Any],
    whose: str,
    within: tuple[float, float] = (0, np.inf),
) -> Iterator[str]:
    """Edges outside `within` do not count."""
    (low, high), lows, highs = (
        np.clip(edges, *within) for edges in (info.pass_band, setup["low_edge"], setup["high_edge"])
    )
    if not (lows[0] - 0.3 <= low <= lows[1] + 0.3 and 0.85 * highs[0] <= high <= 1.15 * highs[1]):
        band = "{:.1f}–{:.0f} Hz".format(*info.pass_band)
        theirs = "{:.1f}–{:.1f} to {:.0f}–{:.0f} Hz".format(*setup["low_edge"], *setup["high_edge"])
        yield (
            f"its pass band, {band}, is unlike that of {whose} (from {theirs}); train with a "
            "--passband that both have"
        )


def _references(setup: dict[str, Any]) -> list[Reference]:
    return [Reference.from_json(fields) for fields in setup["references"] or []]


def _unlike_reference(
    method: Method, reference: Reference, known: Sequence[Reference], whose: str
) -> Iterator[str]:
    if method.reference == "average":
        if all(reference.common != other.common for other in known):
            yield (
                f"its reference is {reference}, unlike that of {whose}, and no average removes that"
            )
    elif all(reference.differs(other) for other in known):
        theirs = " or ".join(dict.fromkeys(str(r) if r.known else "another" for r in known))
        yield (
            f"its reference is {reference}, that of {whose} is {theirs}, and no exact conversion "
            "exists; train with --set=reference=average"
        )


def _deviations(
    cohort: Cohort, method: Method, spread: OutlierDistance | None, controls: Cohort | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each recording's deviation from the training centre, and its distance over the limit."""
    x = signatures(cohort, method)
    if spread is None:
        return x, None
    if controls is None:
        return x - spread.centre, spread.distance(x - spread.centre) / spread.limit
    # The controls' mean stands in for the training controls', and is less certain.
    local, people = signatures(controls, method), np.array([r.subject for r in controls.recordings])
    offset = spread.control_centre - spread.centre
    left_out = np.array(
        [
            signature - local[people != name].mean(0)
            for signature, name in zip(local, people, strict=True)
        ]
    )
    limit = max(
        spread.limit * np.sqrt(1 + 1 / len(set(people))),
        LEAST_MARGIN * np.median(spread.distance(left_out + offset)),
    )
    deviations = x - local.mean(0) + offset
    return deviations, spread.distance(deviations) / limit
