"""The audit of a cohort."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.cluster import hierarchy

from ..data.cohort import Cohort
from ..runtime.progress import counted
from . import confounds
from .candidates import ARTEFACTS, confound_values, in_words

# A filter bends the spectrum well inside its -6 dB edges.
_LOW_MARGIN, _HIGH_MARGIN = 1.8, 0.8
_SETUP_GAP = 0.25  # in the logarithm of an edge
UNKNOWN = "unknown"  # the set-up of a table's rows
_STRONG = 0.8  # a balanced accuracy; an audit that could miss such a confound says so


@dataclasses.dataclass(frozen=True)
class Findings:
    duplicates: list[list[str]]
    confounds: list[dict[str, Any]]
    shared_band: tuple[float, float] | None
    setups: dict[str, list[str]]  # subjects by pass band
    recordings: list[dict[str, Any]]

    @property
    def passband_flag(self) -> str | None:
        return self.shared_band and "{:g},{:g}".format(*self.shared_band)

    @property
    def flagged(self) -> list[str]:
        return [confound["name"] for confound in self.confounds if confound["flagged"]]

    @property
    def strongest(self) -> dict[str, Any]:
        return max(self.confounds, key=lambda c: (c["varies"], -c["p"], c["balanced_accuracy"]))

    def named(self, name: str) -> dict[str, Any]:
        return next(confound for confound in self.confounds if confound["name"] == name)

    def entries(self) -> dict[str, Any]:
        """Of any results on this cohort."""
        return {"audit": self.summary(), "flagged": self.flagged}

    def summary(self) -> str:
        flagged = {c["name"]: c for c in self.confounds if c["flagged"]}
        copies = f"{counted(len(self.duplicates), 'set')} of" if self.duplicates else "no"
        text = f"It finds {copies} copied recordings. "
        if UNKNOWN in self.setups:
            text += "A table of features hides its amplifier and artefacts from the audit. "
        if not flagged:
            return text + _unflagged(self.strongest)
        scores = ", ".join(
            f"{in_words(name)} {c['balanced_accuracy']:.0%}{asked(c)} (p = {c['p']:.2g})"
            for name, c in flagged.items()
        )
        text += f"Some confounds predict the label alone, with these balanced accuracies: {scores}."
        if self.shared_band and "passband" in flagged:
            text += f" The band that all recordings share is --passband={self.passband_flag}"
            text += ", which does not remove the harmonics." if "harmonics" in flagged else "."
        if flagged.keys() & ARTEFACTS:
            text += (
                " Artefacts and their cleaning can differ by group; see each recording's quality."
            )
        if "reference" in flagged:
            text += " --set=reference=average removes a difference in reference."
        if "session" in flagged:
            text += " --sessions compares people at one visit."
        if "site" in flagged:
            text += " --protocol=site scores each site unseen."
        return text


def asked(confound: dict[str, Any]) -> str:
    """What it was asked to tell apart, where an outcome allows several questions."""
    return f", for {confound['contrast']}" if "contrast" in confound else ""


def _unflagged(best: dict[str, Any]) -> str:
    if not best["varies"]:
        return "No measured confound differs between subjects."
    text = (
        f"The strongest confound, {in_words(best['name'])}, predicts "
        f"{best['subject_accuracy']:.0%} of unseen subjects{asked(best)} (balanced accuracy "
        f"{best['balanced_accuracy']:.2f}, p = {best['p']:.2g}), which is not flagged at "
        f"p ≤ {confounds.ALPHA}."
    )
    if not best["testable"]:
        return (
            f"{text} This cohort is too small: the audit cannot tell, whatever a confound scores."
        )
    limit = f"a balanced accuracy of up to {best['flagged_above']:.2f}"
    if best["flagged_above"] >= _STRONG:
        return f"{text} This cohort is too small: the audit cannot tell {limit} from chance."
    return f"{text} Chance alone reaches {limit}, so a weaker confound is not ruled out."


def examine(cohort: Cohort) -> Findings:
    values = confound_values(cohort)
    signals, band = cohort.with_signals, None
    if len(edges := np.array([info.pass_band for info in signals.used_infos])):
        low = max(math.ceil(2 * _LOW_MARGIN * edges[:, 0].max()) / 2, 0.5)
        high = float(round(_HIGH_MARGIN * edges[:, 1].min()))
        band = (low, high) if low < high else None
    return Findings(
        duplicates=[list(group) for group in cohort.duplicates],
        confounds=confounds.test_confounds(values, cohort.cases, cohort.outcome),
        shared_band=band,
        setups=_setups(values.get("passband"), [subject for subject, _ in cohort.cases]),
        recordings=[
            {
                "file": recording.file,
                "subject": recording.subject,
                "session": recording.session,
                "label": cohort.outcome.name_of(recording.label or 0),
                "seconds": round(info.seconds, 1),
                "bad_seconds": round(info.bad_seconds, 1),
                "amplitude_uv": round(info.amplitude, 1),
                "rms_uv": round(info.rms, 1),
                "share_over_100_uv": round(info.large_share, 3),
                "muscle_db": round(info.muscle, 1),
                "share_with_blinks": round(info.blinks, 3),
                "rank": info.rank,
                "interpolated": info.interpolated,
                "pass_band": list(info.pass_band),
                "mains_db": max(info.lines["50"], info.lines["60"]),
                "interference_db": info.lines["other"],
                "harmonics_hz": comb and comb[0],
                "harmonics_db": comb and comb[1],
                "channels": info.channel_count,
                "fs": info.fs,
                "year": info.year,
                "reference": str(info.reference),
            }
            for recording in signals
            for info in [cohort.surveys[recording.file]]
            for comb in [info.harmonics]
        ],
    )


def _setups(edges: np.ndarray | None, subjects: list[str]) -> dict[str, list[str]]:
    edges, names = (
        np.full((len(subjects), 2), np.nan) if edges is None else edges,
        np.array(subjects),
    )
    known, cluster = ~np.isnan(edges[:, 0]), np.zeros(len(names))
    cluster[known] = 1
    if known.sum() > 1:
        cluster[known] = hierarchy.fclusterdata(np.log(edges[known] + 0.25), _SETUP_GAP, "distance")
    setups = {}
    for k in np.unique(cluster):
        name = "{:.1f}–{:.0f} Hz".format(*np.median(edges[cluster == k], 0)) if k else UNKNOWN
        setups[name] = list(dict.fromkeys(names[cluster == k].tolist()))
    return setups
