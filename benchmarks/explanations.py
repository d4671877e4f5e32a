"""Whether --explain finds what was planted: python -m benchmarks.explanations --data=husm"""

import argparse
from typing import Any

import numpy as np
from scipy import signal

import mdd_jax
from mdd_jax.data.sources.simulated import PLANTED_LINKS
from mdd_jax.evaluation.comparison import shuffle_labels

from .timing import print_row

_SECONDS = 120


def simulated_links(**settings: Any) -> list[str]:
    """The PDC network's connections between different electrodes, by their attribution."""
    found = mdd_jax.evaluate("simulated", "pdc_cnn3d", explain=True, **settings)["explanation"]
    links = {name: link["mean"] for name, link in found["attributions"]["connections"].items()}
    return [name for name in _ranked(links) if len(set(name.split(" ← "))) == 2]


def planted_rhythm(cohort: mdd_jax.Cohort, method: str, microvolts: float) -> mdd_jax.Results:
    """A random half of the people get noise of 5–7 Hz at C4, of that RMS, and a label for it."""
    rng, people = np.random.default_rng(0), []
    for recording, label in zip(cohort, rng.permutation(len(cohort)) % 2, strict=True):
        eeg = cohort.signal(recording)
        data = eeg.data[:, eeg.good][:, : round(_SECONDS * eeg.fs)]
        band = signal.butter(4, (5, 7), "band", fs=eeg.fs, output="sos")
        rhythm = signal.sosfiltfilt(band, rng.standard_normal(data.shape[1]))
        data[eeg.channels.index("C4")] += label * microvolts * rhythm / rhythm.std()
        about: Any = {"channels": eeg.channels, "fs": eeg.fs, "subject": recording.subject}
        people.append(
            mdd_jax.Recording.from_array(data, unit="uV", label=int(label), condition="EC", **about)
        )
    return mdd_jax.evaluate(people, method, folds=5, explain=True)


def _ranked(values: dict[str, float]) -> list[str]:
    return sorted(values, key=lambda name: -values[name])


def _row(name: str, results: mdd_jax.Results) -> None:
    found, auc = results["explanation"], results["metrics"]["subject"]["auc"]
    leaders = [
        f"{part} {found[group][part]:.3f}" if found["informative"] else "nothing to explain"
        for group in ("channels", "bands")
        for part in _ranked(found[group])[:2]
    ]
    print_row([name, f"{auc:.2f}", *leaders])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="husm")
    parser.add_argument("--methods", nargs="*", default=["band_covariance", "eegnet"])
    options = parser.parse_args()
    cohort = mdd_jax.load_cohort(options.data, condition="EC")
    print_row(["", "subject AUC", "first channel", "second", "first band", "second"], header=True)
    for method in options.methods:
        _row(f"6 µV at C4, `{method}`", planted_rhythm(cohort, method, 6))
    shuffled = shuffle_labels(cohort, 0, 1, within=None)
    _row(
        "shuffled labels, `band_covariance`",
        mdd_jax.evaluate(shuffled, "band_covariance", folds=5, explain=True),
    )
    planted = ", ".join(f"{sink} ← {source}" for source, sink in PLANTED_LINKS)
    print(
        f"\nSimulated: {planted} were planted. The first five: {', '.join(simulated_links()[:5])}."
    )


if __name__ == "__main__":
    main()
