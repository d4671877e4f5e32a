"""--cleaning=standard on real EEG: python -m benchmarks.standard_cleaning speed|planted --data=HUSM

`speed` sets it beside pyprep, MNE's extended Infomax and autoreject in turn. `planted` deals out
random labels, adds something to one group, and measures what is left of it after cleaning.
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import threadpoolctl

import mdd_jax
from mdd_jax import Cohort, Recording, Signal, kernels
from mdd_jax.data.signals.interpolation import placed_raw
from mdd_jax.outputs.quality_table import BANDS
from mdd_jax.preprocessing.cleaning.steps import STANDARD, clean
from mdd_jax.preprocessing.filters import crop
from mdd_jax.training import calibration, classical

from . import planted
from .timing import print_row, processor, seconds

_PLANTED_SECONDS = 90


class BandPower(mdd_jax.Method):
    """At each channel, in five bands."""

    window_seconds = 2
    thread_safe = True

    def features(self, windows: Any) -> Any:
        return kernels.band_power(windows, tuple(BANDS.values()), fs=self.fs)

    def fit(self, task: mdd_jax.Task) -> dict[str, Any]:
        raise NotImplementedError("only its features are used")

    def predict(self, weights: dict[str, Any], x: np.ndarray) -> np.ndarray:
        raise NotImplementedError("only its features are used")


class PhaseLocking(mdd_jax.Method):
    """Of each pair of channels, for the linear model that band_covariance has."""

    bandpass = (2.5, 28)
    thread_safe = True

    def features(self, windows: Any) -> Any:
        return kernels.plv(windows)[:, *np.triu_indices(len(self.channels), 1)]

    def fit(self, task: mdd_jax.Task) -> dict[str, Any]:
        return calibration.fit_linear(task.x, task, c=0.01, folds=0)

    def predict(self, weights: dict[str, Any], x: np.ndarray) -> np.ndarray:
        return classical.estimates(weights, x)


class Directed(PhaseLocking):
    """The mean PDC of each link."""

    bandpass = None  # type: ignore[assignment]

    def features(self, windows: Any) -> Any:
        coefs, _ = kernels.yule_walker(windows, order=5)
        links = kernels.pdc(coefs, np.arange(3, 28, 3), fs=self.fs).mean(-1)
        return links.reshape(len(windows), -1)


_READERS: dict[str, Any] = {
    "band_covariance": "band_covariance",
    "biomarkers": "biomarkers",
    "PLV": PhaseLocking,
    "PDC": Directed,
}


def the_usual_way(signal: Signal) -> None:
    import autoreject
    import pyprep

    raw = placed_raw(signal.data, signal.channels, signal.fs)
    noisy = pyprep.NoisyChannels(raw, random_state=0)
    noisy.find_all_bads(ransac=False)
    if len(raw.ch_names) - len(noisy.get_bads()) >= 16:
        noisy.find_bad_by_ransac()
    raw.info["bads"] = list(map(str, noisy.get_bads()))
    raw.interpolate_bads().filter(1, 45)
    options: Any = {"method": "infomax", "fit_params": {"extended": True}, "random_state": 0}
    ica = mne.preprocessing.ICA(0.99999, **options).fit(raw)
    ica.apply(raw, exclude=ica.find_bads_eog(raw, "Fp1")[0])
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    autoreject.AutoReject(random_state=0, verbose=False).fit_transform(epochs)


def speed(cohort: Cohort) -> None:
    signals = [cohort.signal(recording) for recording in cohort.recordings[::14]]
    rivals: dict[str, Callable[[Signal], Any]] = {
        "`standard`": lambda signal: clean(signal, STANDARD, {}),
        "pyprep, Infomax and autoreject": the_usual_way,
    }
    print(f"{processor()}, of which each has one. {len(signals)} recordings.\n")
    print_row(["", "seconds for a recording", "ratio"], header=True)
    times = {}
    with threadpoolctl.threadpool_limits(1), mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, rival in rivals.items():
            rival(crop(signals[0], 30))  # imports
            times[name] = np.mean([seconds(lambda: rival(s)) for s in signals])  # noqa: B023
    for name, time in times.items():
        print_row([name, f"{time:.2f}", f"{time / times['pyprep, Infomax and autoreject']:.2f}"])


def with_planted(cohort: Cohort, kinds: Sequence[Any]) -> Cohort:
    labels = np.random.default_rng(0).permutation(len(cohort)) % 2
    recordings = []
    for index, (recording, label) in enumerate(zip(cohort, labels.tolist(), strict=True)):
        signal = crop(cohort.signal(recording), _PLANTED_SECONDS)
        t, rng = np.arange(len(signal.good)) / signal.fs, np.random.default_rng(index)
        data = signal.data + sum(kind(signal.channels, t, rng) for kind in kinds if label)
        about: Any = {"channels": signal.channels, "fs": signal.fs, "subject": recording.subject}
        recordings.append(Recording.from_array(data, unit="uV", label=label, **about))
    return mdd_jax.load_cohort(recordings)


def what_is_left(cohort: Cohort, cache: Path) -> None:
    def decibels(data: Cohort, cleaning: str | None) -> dict[str, np.ndarray]:
        found = mdd_jax.extract(data, BandPower, cleaning=cleaning, cache=cache)
        people = dict.fromkeys(found.subject[found.label == 1].tolist())
        return {s: 10 * np.log10(found.values[found.subject == s].mean(0)) for s in people}

    plants = {
        "nothing": [],
        "blinks": [planted.blinks],
        "muscle bursts": [planted.muscle],
        "a loose electrode": [planted.loose],
        "all three": [planted.blinks, planted.muscle, planted.loose],
        "theta": [planted.theta],
    }
    print("RMS change of log band power in dB, as it is / cleaned, for the median person.\n")
    columns = ["from the original", "cleaned, from the cleaned original", "theta at Fz"]
    print_row(
        [
            "planted",
            *columns,
            *(f"AUC of {n}" for n in _READERS),
            "excluded",
            "flagged after cleaning",
        ],
        header=True,
    )
    original = cleaned_original = None
    for name, kinds in plants.items():
        data = with_planted(cohort, kinds)
        before, after = (decibels(data, cleaning) for cleaning in (None, "standard"))
        original, cleaned_original = original or before, cleaned_original or after
        pairs = (before, original), (after, original), (after, cleaned_original)
        changes = [np.array([new[s] - old[s] for s in new if s in old]) for new, old in pairs]
        rms = [np.median(np.sqrt(np.mean(change**2, (1, 2)))) for change in changes]
        at_fz = [np.median(change[:, 1, data.channels.index("Fz")]) for change in changes[::2]]
        aucs = []
        for method in _READERS.values():
            results = [
                mdd_jax.evaluate(data, method, cleaning=cleaning, cache=cache, folds=5)
                for cleaning in (None, "standard")
            ]
            aucs.append(" / ".join(f"{r['metrics']['subject']['auc']:.2f}" for r in results))
        print_row(
            [
                name,
                f"{rms[0]:.1f} / {rms[1]:.1f}",
                f"{rms[2]:.1f}",
                "{:+.1f} / {:+.1f}".format(*at_fz),
                *aucs,
                len(results[1]["excluded"]),
                ", ".join(results[1]["controls"]["given_confounds"]) or "nothing",
            ]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "planted"])
    parser.add_argument("--data", type=Path, required=True, help="a folder of HUSM's recordings")
    parser.add_argument("--cache", type=Path, default=Path("runs/planted"))
    options = parser.parse_args()
    cohort = mdd_jax.load_cohort(options.data, condition="EC")
    speed(cohort) if options.what == "speed" else what_is_left(cohort, options.cache)


if __name__ == "__main__":
    main()
