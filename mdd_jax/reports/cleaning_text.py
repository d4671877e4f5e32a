"""The sentences of a methods section about --cleaning."""

import collections
from collections.abc import Iterator

from ..data.cohort import Cohort
from ..data.quality import RULE
from ..methods.cleaning_setting import OwnStep
from ..preprocessing.cleaning import bad_channels, components, rejection
from ..preprocessing.cleaning.steps import ASR_CUTOFF, VIEW_HZ
from ..runtime.progress import counted

_SPLINES = "were interpolated by spherical splines (Perrin et al., 1989)."
_STEPS = {
    "bad_channels": "Channels that were marked as bad, uncorrelated with all others, under "
    f"{bad_channels.QUIET:g} times the median channel's amplitude, or over {bad_channels.LOUD:g} "
    f"times it in {bad_channels.LOUD_SHARE:.0%} of the seconds {_SPLINES}",
    "bad_channels:marked": f"Channels that were marked as bad {_SPLINES}",
    "bad_channels:pyprep": "Channels that were marked as bad, or found by pyprep (Bigdely-Shamlo "
    f"et al., 2015), {_SPLINES}",
    "ica": "Components of FastICA (Hyvärinen, 1999) were subtracted if they were ocular (slow and "
    "frontal), muscular (focal, with a flat spectrum) or cardiac (steady sharp peaks).",
    "ica:iclabel": "Components of extended Infomax at 1–100 Hz were subtracted if ICLabel "
    "(Pion-Tonachini et al., 2019) called them eye, muscle or heart with a probability over "
    f"{components.CERTAINTY:g}.",
    "reject": "A second was rejected if a channel swung by over "
    f"{rejection.LEAST_MICROVOLTS} µV and {rejection.SWING:g} times its median, or had "
    f"{rejection.MUSCLE:g} times its median amplitude at 25–45 Hz.",
    "reject:autoreject": "Seconds over autoreject's global threshold (Jas et al., 2017) were "
    "rejected.",
}


def cleaning_text(cohort: Cohort) -> Iterator[str]:
    if not (cleaning := cohort.cleaning):
        return
    yield (
        "Each recording was first cleaned by itself, without its label. Artefacts were sought at "
        "{}–{} Hz.".format(*VIEW_HZ)
    )
    yield from (_step(step, len(cleaning.channels)) for step in cleaning.steps)
    kept = [cleaning.quality[recording.file] for recording in cohort.with_signals]
    channels = sum(len(quality.removed.channels) for quality in kept) / len(kept)
    removed = sum(len(quality.removed.components) for quality in kept) / len(kept)
    share = sum(quality.seconds_kept for quality in kept) / sum(quality.seconds for quality in kept)
    yield (
        f"On average {channels:.1f} channels were interpolated, {removed:.1f} components removed "
        f"and {share:.0%} of the time kept."
    )
    yield f"A recording was excluded if {RULE}."
    lost, remaining = cohort.lost_in_cleaning, {recording.subject for recording in cohort}
    people = {r.subject: r.label for r in lost if r.subject not in remaining}
    names = (cohort.outcome.name_of(label) for label in people.values() if label is not None)
    classes = collections.Counter(names if cohort.outcome.classes else ())
    each = f" ({', '.join(f'{n} {name}' for name, n in classes.items())})" if classes else ""
    yield (
        f"That excluded {counted(len(lost), 'recording')} and {counted(len(people), 'subject')}"
        f"{each}."
    )


def _step(step: str, channels: int) -> str:
    name, _, option = step.partition(":")
    if isinstance(step, OwnStep):
        return f"[Describe your own cleaning step, `{option}`.]"
    if name == "ica" and channels < components.FEWEST_CHANNELS:
        return "There were too few channels for ICA."
    if name == "asr":
        return (
            "Stretches that artefact subspace reconstruction (Mullen et al., 2015) marked at a "
            f"cutoff of {option or format(ASR_CUTOFF, 'g')} were dropped."
        )
    return _STEPS.get(step) or f"Seconds that exceeded ±{option} µV were rejected."
