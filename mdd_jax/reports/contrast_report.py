"""The outputs of --mode=contrast."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from ..data.checks.spectrum import frequencies
from ..data.cohort import Cohort
from ..data.quality import RESOLUTION
from ..data.recording import Recording, same_session
from ..evaluation.contrast.questions import Question
from ..panels import Table, colour, in_legend
from ..runtime.files import Json, as_csv
from ..runtime.folder import File
from .contrasts import effect_charts, largest
from .page import SIGNIFICANT, Chart, page_files, text_sections

_LISTED, _POINTS, _HIGHEST_HZ = 10, 4, 45
_BY = {"max": "by the maximum", "cluster": "by cluster mass", "fdr": "for the false discovery rate"}
_OF_CLUSTERS = (
    "A cluster that survives shows that the groups differ, and roughly where the difference is "
    "largest. It does not show that they differ at any one of its electrodes or frequencies, nor "
    "where the difference ends."
)


def _columns(results: Json, name: str) -> tuple[list[Json], dict[str, np.ndarray]]:
    rows = [row for row in results["features"] if row["contrast"] == name]
    numbers = [column for column in rows[0] if column not in ("feature", "contrast")]
    return rows, {column: np.array([row[column] for row in rows], float) for column in numbers}


def finding(results: Json) -> list[str]:
    lines, config = [], results["config"]
    adjusted = f", adjusted for {', '.join(config['covariates'])}" if config["covariates"] else ""
    for one in results["contrasts"]:
        rows, found = _columns(results, one["name"])
        count, tested = np.sum(found["p_corrected"] <= SIGNIFICANT), np.isfinite(found["p"]).sum()
        verb = "lie in clusters that survive" if "cluster" in found else "survive"
        lines.append(
            f"{one['name']}, in {one['subjects']} subjects{adjusted}: {count:,} of {tested:,} "
            f"features {verb} the correction {_BY[config['correction']]}."
        )
        for row in (rows[at] for at in largest(found, 1)):
            lines.append(
                f"The largest t is of {row['feature']}: d = {_d(row)}, corrected "
                f"p = {row['p_corrected']:.2g}."
            )
    if len(results["contrasts"]) / (1 + config["permutations"]) > SIGNIFICANT:
        lines.append("So few permutations let nothing survive; raise --permutations.")
    return [*lines, *([_OF_CLUSTERS] if config["correction"] == "cluster" else [])]


def _d(row: Mapping[str, Any]) -> str:
    if None in (row["d"], row["d_low"]):
        return "–"
    return "{d:+.2f} ({d_low:+.2f} to {d_high:+.2f})".format(**row)


def effects_table(results: Json) -> Table:
    reliability = [
        name for name in ("icc_halves", "icc_sessions") if name in results["features"][0]
    ]
    lines = []
    for one in results["contrasts"]:
        rows, found = _columns(results, one["name"])
        for row in (rows[at] for at in largest(found, _LISTED)):
            tests = f"{row['t']:+.2f}", f"{row['p']:.4f}", f"{row['p_corrected']:.4f}"
            iccs = ("–" if row[name] is None else f"{row[name]:.2f}" for name in reliability)
            lines.append([one["name"], row["feature"], _d(row), *tests, *iccs])
    header = ["contrast", "feature", "d (95% interval)", "t", "p", "corrected p"]
    header += [f"ICC,\n{name.removeprefix('icc_')}" for name in reliability]
    caption = "contrast.csv has every feature. The intervals are not corrected for their number."
    return Table("Largest effects", header, lines, caption)


def clusters_table(results: Json) -> Table:
    lines = []
    for one in results.get("contrasts", []):
        rows, found = _columns(results, one["name"])
        numbers = found.get("cluster", np.empty(0))
        for number in np.unique(numbers[np.isfinite(numbers)]):
            members = np.flatnonzero(numbers == number)
            peak = rows[members[np.abs(found["t"][members]).argmax()]]
            if peak["p_corrected"] <= SIGNIFICANT:
                mass, p = f"{found['t'][members].sum():+.1f}", f"{peak['p_corrected']:.4f}"
                lines.append([one["name"], int(number), len(members), peak["feature"], mass, p])
    header = ["contrast", "cluster", "features", "peak", "sum of t", "corrected p"]
    return Table("Clusters that survive", header, lines, _OF_CLUSTERS)


def _reliability_table(results: Json) -> Table:
    found, lines = _columns(results, results["contrasts"][0]["name"])[1], []
    for name in (name for name in found if name.startswith("icc_")):
        if len(known := found[name][np.isfinite(found[name])]):
            quartiles = (f"{value:.2f}" for value in np.percentile(known, [25, 50, 75]))
            lines.append([f"between {name[4:]}", *quartiles, f"{np.mean(known >= 0.75):.0%}"])
    header = ["ICC of the features", "lower quartile", "median", "upper quartile", "0.75 or more"]
    caption = "Halves share a cap and a day, so they overstate how well a feature repeats."
    return Table("Reliability", header, lines, caption)


def contrast_report(
    results: Json,
    questions: Sequence[Question],
    cohort: Cohort,
    methods: str,
    quality: Sequence[Table | Chart],
) -> Iterator[File]:
    yield "contrast.csv", as_csv(results["features"])
    parts: list[Table | Chart] = [effects_table(results), clusters_table(results)]
    parts += _spectra_chart(cohort, questions[0], results["config"]["paired"])
    by = _BY[results["config"]["correction"]]
    for question in questions:
        rows, found = _columns(results, question.name)
        caption = f"The adjusted effect of {question.unit}, corrected {by}."
        title = f"Group contrast: {question.name}"
        parts += effect_charts(title, found, results["axes"], caption, cohort.cap)
        if shown := {rows[at]["feature"]: at for at in largest(found, _POINTS)}:
            draw = functools.partial(_people, question, cohort, shown)
            caption = "The features of the largest t, as measured and not adjusted."
            parts.append(Chart(f"Each person: {question.name}", draw, (10, 2.8), caption))
    parts += [_reliability_table(results), *quality, *text_sections(methods)]
    subtitle = (
        f"{results['config']['permutations']:,} permutations; seed {results['config']['seed']}"
    )
    title = f"Contrast of {results['experiment']}"
    yield from page_files(title, subtitle, results, parts, results["finding"])


def _people(question: Question, cohort: Cohort, shown: Mapping[str, int], figure: Figure) -> None:
    row = figure.subplots(1, len(shown), squeeze=False)[0]
    for axes, (name, at) in zip(row, shown.items(), strict=True):
        axes.set_title(name, size=8)
        if question.sides:
            both = [side.values[:, at] for side in question.sides]
            axes.plot([0, 1], both, ".-", color=colour(0), lw=0.5, alpha=0.6)
            axes.set_xticks([0, 1], question.name.split(" against ")[::-1])
            axes.set_xlim(-0.3, 1.3)
            continue
        labels = cohort.outcome.as_array(recording.label for recording in question.recordings)
        if not (classes := cohort.outcome.classes):
            axes.plot(labels, question.y[:, at], ".", color=colour(0))
            axes.set_xlabel(question.name)
        for label in range(len(classes)):
            values = question.y[labels == label, at]
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
            axes.plot(label + jitter, values, ".", color=colour(label))
            axes.hlines(values.mean(), label - 0.3, label + 0.3, "black")
            axes.set_xticks(range(len(classes)), classes)


def _spectra_chart(cohort: Cohort, question: Question, paired: str | None) -> list[Chart]:
    tested = {recording.subject for recording in question.recordings}
    if not (recordings := [r for r in cohort.with_signals if r.subject in tested]):
        return []
    if paired:
        names = question.name.split(" against ")[::-1]
        places = {same_session(name): at for at, name in enumerate(names)}
        groups = [places.get(same_session(getattr(r, paired)), -1) for r in recordings]
    else:
        found, named = cohort.outcome.groups(cohort.outcome.as_array(r.label for r in recordings))
        groups, names = found.tolist(), list(named)
    grid = np.arange(
        1, min(_HIGHEST_HZ, *(cohort.surveys[r.file].fs / 2 for r in recordings)), 0.25
    )
    each: dict[str, dict[str, list[np.ndarray]]] = {name: {} for name in names}
    for recording, group in zip(recordings, groups, strict=True):
        if group >= 0:
            each[names[group]].setdefault(recording.subject, []).append(
                _spectrum(cohort, recording, grid)
            )
    spectra = {
        name: np.array([np.mean(own, 0) for own in people.values()])
        for name, people in each.items()
    }
    when = "after cleaning" if cohort.cleaning else "as recorded, in its own reference"
    caption = f"Over all channels, {when}. The bands are 95% intervals of the subjects' mean."
    return [Chart("Mean spectra", functools.partial(_spectra, grid, spectra), (8, 3.4), caption)]


def _spectrum(cohort: Cohort, recording: Recording, grid: np.ndarray) -> np.ndarray:
    if cohort.cleaning:
        power = cohort.cleaning.quality[recording.file].spectra[1]
        return np.interp(grid, RESOLUTION * np.arange(len(power)), 10 * np.log10(power + 1e-20))
    spectrum = cohort.surveys[recording.file].spectrum
    return np.interp(grid, frequencies(spectrum), spectrum)


def _spectra(grid: np.ndarray, spectra: Mapping[str, np.ndarray], figure: Figure) -> None:
    axes = figure.add_subplot(xlabel="frequency (Hz)", ylabel="dB re 1 µV²/Hz")
    for group, (name, people) in enumerate(spectra.items()):
        if len(people) > 1:
            mean, half = people.mean(0), stats.t.isf(0.025, len(people) - 1) * stats.sem(people)
            axes.fill_between(grid, mean - half, mean + half, color=colour(group), alpha=0.2, lw=0)
            axes.plot(grid, mean, color=colour(group), label=in_legend(f"{name} ({len(people)})"))
    if axes.lines:
        axes.legend()
