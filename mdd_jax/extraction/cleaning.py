"""--cleaning: each recording is cleaned once, for every method that reads the same channels."""

import contextlib
import dataclasses
import functools
import importlib.util
import warnings
from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

import numpy as np
from scipy import signal as scipy_signal

from ..data.checks.rank import rank_of
from ..data.checks.spectrum import BANDS, band_covariances
from ..data.cohort import Cohort, select_condition
from ..data.names.channels import key
from ..data.quality import RESOLUTION, Cleaning, Component, Quality, Removed
from ..data.recording import Recording, Signal
from ..errors import InputError, listed
from ..methods.base import Method
from ..methods.cleaning_setting import OwnStep
from ..methods.identity import function_code, our_code
from ..methods.threading_rules import seeded_globals
from ..preprocessing.cleaning.components import FEWEST_CHANNELS
from ..preprocessing.cleaning.steps import LIBRARIES, clean
from ..preprocessing.windows import cut
from ..runtime.files import Arrays, fingerprint
from ..runtime.messages import group_messages
from ..runtime.progress import log
from ..runtime.spreading import map_recordings
from ..runtime.workdir import Workdir
from .resources import check_disk

_COPIES = 12  # of a signal, that a step may hold at once
_HIGHEST_HZ = 64


def cleaned_cohorts(
    cohort: Cohort, methods: Sequence[Method], workdir: Workdir, conditions: Iterable[str] = ()
) -> list[Cohort]:
    """One for each method. What one's cleaning excludes, all lack, so they have the same folds."""
    wanted = {*conditions, *(method.condition for method in methods)}
    chosen = select_condition(cohort.recordings, wanted.pop() if len(wanted) == 1 else "both")[0]
    _mention_loose(cohort, methods)
    cleaners = [_Cleaner(cohort, m.cleaning or (), m.channels, workdir) for m in methods]
    distinct = {cleaner.recipe: cleaner for cleaner in cleaners if cleaner.steps}
    done = {recipe: cleaner.of(chosen) for recipe, cleaner in distinct.items()}
    done = {recipe: cleaning for recipe, cleaning in done.items() if cleaning.recordings}
    rest = without_lost(cohort, done.values())
    return [dataclasses.replace(rest, cleaning=done.get(c.recipe)) for c in cleaners]


def with_cleaning(
    cohort: Cohort,
    steps: Sequence[str],
    channels: Sequence[str],
    workdir: Workdir,
    former: bool = False,
) -> Cohort:
    """Those that lose too much stay in it, and will give no window."""
    if not (steps and cohort.with_signals.recordings):
        return cohort
    cleaning = _Cleaner(cohort, steps, channels, workdir, former).of(cohort.recordings)
    return dataclasses.replace(cohort, cleaning=cleaning)


def without_lost(cohort: Cohort, cleanings: Iterable[Cleaning]) -> Cohort:
    lost: dict[str, str] = {}
    for cleaning in cleanings:
        if cleaning.recordings and len(cleaning.lost) == len(cleaning.recordings):
            remedy = "Drop or relax that step of --cleaning."
            raise listed(
                "Cleaning leaves no recording:", group_messages(cleaning.lost.items()), remedy
            )
        lost |= cleaning.lost
    return cohort.without(lost, "noisy") if lost else cohort


def cleaning_keys(cohort: Cohort, method: Method, workdir: Workdir) -> list[str]:
    cleaner = _Cleaner(cohort, method.cleaning or (), method.channels, workdir)
    return [cleaner.key(recording) for recording in cohort] if cleaner.steps else []


def own_steps_code(method: Method) -> list[str]:
    return [_identity(step)[1] for step in method.cleaning or () if isinstance(step, OwnStep)]


def interpolates(steps: Iterable[str]) -> bool:
    return any(step.startswith("bad_channels") for step in steps)


def _mention_loose(cohort: Cohort, methods: Sequence[Method]) -> None:
    is_mended = all(interpolates(method.cleaning or ()) for method in methods)
    if not is_mended and any(info.loose for info in cohort.used_infos):
        log.warning(
            "--cleaning=bad_channels interpolates loose electrodes. So does naming them in a "
            "manifest's bad_channels column."
        )


class _Cleaner:
    def __init__(
        self,
        cohort: Cohort,
        steps: Sequence[str],
        channels: Sequence[str],
        workdir: Workdir,
        former: bool = False,
    ) -> None:
        self._cohort, self._workdir, self._former = cohort, workdir, former
        self.steps, self._channels = tuple(steps), tuple(channels)
        identities = list(map(_identity, steps))
        self.recipe = fingerprint(our_code("features"), identities, channels, former)

    def of(self, recordings: Sequence[Recording]) -> Cleaning:
        self._check(recordings := [recording for recording in recordings if not recording.table])
        has_own = any(isinstance(step, OwnStep) for step in self.steps)

        def cache(recording: Recording) -> None:
            self._quality(recording)

        def memory(recording: Recording) -> float:
            info = self._cohort.surveys[recording.file]
            return _COPIES * 8 * len(self._channels) * info.length * info.fs

        limits: Any = {"at_most": 1 if has_own else None, "memory": memory}
        with warnings.catch_warnings():  # out here, since the threads share the filters
            warnings.filterwarnings("ignore", "FastICA did not")  # it never does on Gaussian noise
            map_recordings("Cleaning", cache, recordings, self._workdir.shard, **limits)
        quality = {recording.file: self._quality(recording) for recording in recordings}
        keys = {recording.file: self.key(recording) for recording in recordings}
        return Cleaning(self.steps, self._channels, tuple(recordings), quality, keys, self._signal)

    def key(self, recording: Recording) -> str:
        info = self._cohort.surveys[recording.file]
        cap, bad = self._cohort.cap_of(recording), self._bad(recording)
        return fingerprint(self.recipe, info.digest, info.other_seconds, bad, cap)

    def _check(self, recordings: Sequence[Recording]) -> None:
        if unread := self._cohort.lacking(self._channels):
            raise InputError(f"The cohort was loaded without {', '.join(unread)}. Load it again.")
        if len(self._channels) < FEWEST_CHANNELS and any(s[:3] == "ica" for s in self.steps):
            log.warning("ICA is left out: it needs %d channels or more.", FEWEST_CHANNELS)
        infos, folder = self._cohort.surveys, self._workdir.cache_folder
        sizes = {r: infos[r.file].length * infos[r.file].fs for r in recordings}  # in samples

        def uncached() -> float:
            absent = (r for r in sizes if not folder.has(f"cleaned/{self.key(r)}.npz"))
            return sum(sizes[r] for r in absent) / sum(sizes.values())

        size = 4 * len(self._channels) * sum(sizes.values())
        check_disk("The cleaned signals", size, self._workdir, uncached)

    def _bad(self, recording: Recording) -> dict[str, str]:
        """Those that were interpolated on reading are again, now from sound channels only."""
        info = self._cohort.surveys[recording.file]
        marks = set(map(key, recording.bad_channels))
        marks |= {key(site) for site, label in info.renamed.items() if key(label) in marks}
        known = dict.fromkeys(map(key, info.interpolated), "unusable as read")
        known |= dict.fromkeys(marks, "marked")
        bad = {name: known[key(name)] for name in self._channels if key(name) in known}
        return bad if interpolates(self.steps) else {}

    def _quality(self, recording: Recording) -> Quality:
        """Stored apart from the signal, which a finished run need not read."""

        def without_signal() -> Arrays:
            about, arrays = self._entry(recording)
            return about, {name: arrays[name] for name in ("spectra", "covariances")}

        about, arrays = self._workdir.cache.get(f"quality/{self.key(recording)}", without_signal)
        components = [Component(*component) for component in about["components"]]
        removed = Removed(about["channels"], components, about["failure"])
        return Quality(removed, about["seconds"], about["kept"], about["rank"], **arrays)

    def _signal(self, recording: Recording) -> Signal:
        about, arrays = self._entry(recording)
        data, cap = arrays["data"].astype(float), self._cohort.cap_of(recording)
        return Signal(data, about["fs"], self._channels, arrays["good"], arrays.get("scope"), cap)

    def _entry(self, recording: Recording) -> Arrays:
        compute = functools.partial(self._compute, recording)
        return self._workdir.cache.get(f"cleaned/{self.key(recording)}", compute)

    def _compute(self, recording: Recording) -> Arrays:
        before = self._cohort.signal(recording).pick(self._channels)
        steps: list[Any] = [getattr(step, "function", step) for step in self.steps]
        with seeded_globals(0) if any(map(callable, steps)) else contextlib.nullcontext():
            after, removed = clean(before, steps, self._bad(recording), self._former)
        covariances = np.zeros((len(BANDS), *[len(self._channels)] * 2))
        if after.good.sum() >= after.fs:
            covariances = band_covariances(after)
        about = dataclasses.asdict(removed) | {"fs": after.fs, "rank": rank_of(covariances.sum(0))}
        about |= {"seconds": before.good.sum() / after.fs, "kept": after.good.sum() / after.fs}
        arrays = {"data": after.data.astype(np.float32), "good": after.good}
        arrays |= {"spectra": np.array([_spectrum(before), _spectrum(after)])}
        arrays |= {"covariances": covariances}
        return about, arrays | ({} if after.scope is None else {"scope": after.scope})


def _identity(step: str) -> list[str]:
    if not isinstance(step, OwnStep):
        if absent := [m for m in LIBRARIES.get(step, ()) if not importlib.util.find_spec(m)]:
            raise InputError(f"The step {step} needs more: pip install {' '.join(absent)}")
        return [step, *map(metadata.version, ("mne", *LIBRARIES.get(step, ())))]
    if step.function is None:
        raise InputError(
            f"The cleaning has a step of your own, {step}, and a model holds no code. Supply it, "
            "as --cleaning=FILE.py:FUNCTION or load_model(folder, cleaning=[FUNCTION])."
        )
    code = function_code(step.function)
    if code.whole.doubts:
        log.warning("The step %s %s, so nothing stored is reused.", step, code.whole.doubts[0])
    return [step, code.compiled if code.whole.doubts else code.whole.digest]


def _spectrum(signal: Signal) -> np.ndarray:
    """Means and not medians, so that artefacts show. It is NaN where nothing was measured."""
    power = np.full(round(_HIGHEST_HZ / RESOLUTION) + 1, np.nan)
    if len(x := cut(signal, round(signal.fs / RESOLUTION))[0]):
        each = scipy_signal.periodogram(x, signal.fs, "hann", detrend="linear")[1]
        found = each.mean((0, 1))[: len(power)]
        power[: len(found)] = found
    return power
