"""A model away from home: python -m benchmarks.other_site --data=husm --elsewhere=eegmat

band_covariance is fitted on `--data`. The healthy people of `--elsewhere` measure its false calls,
and made-up set-ups, applied to unseen people of both groups, measure what controls can recover.
"""

import argparse
import collections
import dataclasses
import logging
from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, signal
from sklearn.model_selection import StratifiedKFold, StratifiedShuffleSplit

import mdd_jax
from mdd_jax.data.reading import read
from mdd_jax.evaluation.applicability import describe_setup, judge
from mdd_jax.evaluation.local_threshold import Threshold
from mdd_jax.evaluation.outlier_distance import OutlierDistance, signatures

from .timing import print_row

METHOD = mdd_jax.METHODS["band_covariance"]()
RATE = 0.1


def only(cohort: mdd_jax.Cohort, chosen: np.ndarray) -> mdd_jax.Cohort:
    return dataclasses.replace(cohort, recordings=tuple(cohort.recordings[i] for i in chosen))


def labels(cohort: mdd_jax.Cohort) -> np.ndarray:
    return np.array([recording.label for recording in cohort.recordings])


def flagged(
    home: mdd_jax.Cohort,
    new: mdd_jax.Cohort,
    method: mdd_jax.Method,
    controls: mdd_jax.Cohort | None = None,
) -> list[bool]:
    spread = OutlierDistance.of(
        signatures(home, method), [r.subject for r in home.recordings], labels(home) == 0
    )
    return [not v.applicable for v in judge(new, method, describe_setup(home), spread, controls)]


def applicability(home: mdd_jax.Cohort, away: mdd_jax.Cohort, shuffles: int) -> None:
    """It depends on a method's channels, reference and band alone, so no classifier is fitted."""
    y, subjects = labels(home), np.array([recording.subject for recording in home.recordings])
    unusual = np.zeros(len(y), bool)  # recorded with the other group's pass band
    for members in mdd_jax.examine(home)["setups"].values():
        inside = np.isin(subjects, members)
        unusual |= inside & (y != round(y[inside].mean()))

    def span(flags: np.ndarray) -> str:
        low, high = flags.sum(1).min(), flags.sum(1).max()
        return f"{low}{f' to {high}' if high > low else ''} of {flags.shape[1]}"

    header = ["method", f"unseen at home flagged, 10-fold, {shuffles} shuffles"]
    print_row([*header, "those with the other group's pass band", "elsewhere"], header=True)
    for name in ("band_covariance", "pdc_cnn3d", "region_features"):
        method, unseen = mdd_jax.METHODS[name](), np.zeros((shuffles, len(y)), bool)
        for seed in range(shuffles):
            for a, b in StratifiedKFold(10, shuffle=True, random_state=seed).split(y, y):
                unseen[seed, b] = flagged(only(home, a), only(home, b), method)
        elsewhere = np.array([flagged(home, away, method)])
        print_row([name, span(unseen), span(unseen[:, unusual]), span(elsewhere)])


def false_calls(home: mdd_jax.Cohort, away: mdd_jax.Cohort, draws: int) -> None:
    model = mdd_jax.fit(home, METHOD)
    p = np.array([call.raw_score for call in mdd_jax.predict(model, away)])
    rng, called, withheld = np.random.default_rng(0), [], []
    for _ in range(draws):
        controls, rest = np.split(rng.permutation(len(p)), [10])
        threshold = Threshold(p[controls], RATE)
        called.append(np.mean(p[rest] > threshold.value))
        verdicts = judge(
            only(away, rest), METHOD, model.training, model.spread, only(away, controls)
        )
        withheld.append(np.mean([not verdict.applicable for verdict in verdicts]))
    cost = {
        name: round(value, 3) for name, value in threshold.cost(model.training["held_out"]).items()
    }
    print(
        f"\nElsewhere, {np.sum(p > 0.5)} of {len(p)} are called MDD. With 10 controls, in {draws} "
        f"draws, {np.mean(called):.1%} of the rest are (9 draws in 10 are at most "
        f"{np.quantile(called, 0.9):.0%}), and {np.mean(withheld):.1%} are not applicable. "
        f"At home: {cost}.\n"
    )


def set_up(seed: int) -> tuple[str, Callable[[mdd_jax.Signal], np.ndarray]]:
    """Channel gains of about ±30%, a second-order band-pass, and an electrode as the reference."""
    rng = np.random.default_rng(seed)
    gains, site = rng.lognormal(0, 0.3, (19, 1)), str(rng.choice(["Cz", "Fz", "Pz"]))
    band = rng.uniform(1, 4), rng.uniform(20, 35)

    def apply(recorded: mdd_jax.Signal) -> np.ndarray:
        x = gains * (recorded.data - recorded.data[recorded.channels.index(site)])
        return signal.sosfilt(signal.butter(2, band, "band", fs=recorded.fs, output="sos"), x)

    return site, apply


def shifted_features(home: mdd_jax.Cohort, seed: int) -> mdd_jax.Features:
    site, apply = set_up(seed)

    def changed(recording: mdd_jax.Recording) -> mdd_jax.Recording:
        recorded, _ = read(recording, home.channels, home.reading)
        x = apply(recorded) * recorded.good
        return mdd_jax.Recording.from_array(
            x, channels=home.channels, fs=recorded.fs, unit="uV", subject=recording.file
        )

    people = [changed(recording) for recording in home.recordings]
    cohort = mdd_jax.load_cohort(people, labelled=False, recorded_reference=site)
    return mdd_jax.extract(cohort, METHOD)


def centre(values: np.ndarray) -> np.ndarray:
    """Each band's log-Euclidean mean."""
    eye = np.eye(values.shape[-1])
    regular = (
        values[::5] + 0.005 * np.einsum("wbcc->wb", values[::5])[..., None, None] / len(eye) * eye
    )
    return linalg.expm(np.asarray(mdd_jax.kernels.logm(regular.astype(np.float32)), float).mean(0))


def recentred(features: mdd_jax.Features, controls: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Moves the controls' mean covariance onto the training controls'."""
    local = centre(features.values[np.isin(features.recording, controls)])
    move = np.array(
        [linalg.sqrtm(t) @ linalg.inv(linalg.sqrtm(c)) for t, c in zip(target, local, strict=True)]
    )
    return (move @ features.values @ move.mT).astype(np.float32)


def one_split(
    sets: dict[str, mdd_jax.Features], y: np.ndarray, train: np.ndarray, test: np.ndarray, seed: int
) -> Iterator[tuple[tuple[str, str], tuple[float, float]]]:
    plain = sets["unshifted"]
    rows = np.flatnonzero(np.isin(plain.recording, train))
    weights = METHOD.fit(
        mdd_jax.Task(plain.values, y[plain.recording], plain.recording, rows, rows[:0], seed)
    )
    target = centre(plain.values[np.isin(plain.recording, train[y[train] == 0])])
    controls = np.random.default_rng(seed).choice(test[y[test] == 0], 10, replace=False)
    rest = np.setdiff1d(test, controls)
    for name, features in sets.items():
        tested = np.isin(features.recording, test)
        versions = {
            "controls": features.values,
            "re-centred": recentred(features, controls, target),
        }
        for rule, values in versions.items():
            windows, owner = METHOD.predict(weights, values[tested]), features.recording[tested]
            p = np.array(
                [np.median(windows[owner == i]) if i in test else 0 for i in range(len(y))]
            )
            cuts = {rule: Threshold(p[controls], RATE).value} | (
                {"0.5": 0.5} if rule == "controls" else {}
            )
            for kind, cut in cuts.items():
                called = p[rest] > cut
                yield (name, kind), (called[y[rest] == 1].mean(), 1 - called[y[rest] == 0].mean())


def made_up_setups(home: mdd_jax.Cohort, setups: int, splits: int) -> None:
    y, plain = labels(home), mdd_jax.extract(home, METHOD)
    shifted = [shifted_features(home, seed) for seed in range(setups)]
    scores = collections.defaultdict(list)
    halves = StratifiedShuffleSplit(splits, test_size=0.55, random_state=0).split(y, y)
    for seed, (train, test) in enumerate(halves):
        sets = {"unshifted": plain, "made-up": shifted[seed % setups]}
        for cell, rates in one_split(sets, y, train, test, seed):
            scores[cell].append(rates)
    print_row(
        ["set-up", "threshold", "sensitivity", "specificity", "balanced accuracy"], header=True
    )
    for cell, found in scores.items():
        balanced = np.mean(found, 1)
        means = [f"{mean:.3f}" for mean in np.mean(found, 0)]
        print_row(
            [*cell, *means, f"{balanced.mean():.3f} ± {balanced.std() / np.sqrt(splits):.3f}"]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="husm")
    parser.add_argument("--elsewhere", default="eegmat")
    parser.add_argument("--shuffles", type=int, default=10)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--setups", type=int, default=5)
    parser.add_argument("--splits", type=int, default=40)
    options = parser.parse_args()
    logging.getLogger("mdd_jax").setLevel(logging.ERROR)
    home = mdd_jax.load_cohort(options.data, condition="EC")
    away = mdd_jax.load_cohort(options.elsewhere, labelled=False)
    applicability(home, away, options.shuffles)
    false_calls(home, away, options.draws)
    made_up_setups(home, options.setups, options.splits)


if __name__ == "__main__":
    main()
