"""--mode=contrast: group statistics of a method's features, from recordings to the report."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..audit.findings import examine
from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.contrast.effects import CLUSTER_P, CORRECTIONS, effects
from ..evaluation.contrast.neighbours import neighbours_of
from ..evaluation.contrast.people import PAIRINGS, as_measures, levels_of, pairs
from ..evaluation.contrast.questions import Question, between_people, left_out, within_people
from ..evaluation.contrast.reliability import icc
from ..evaluation.participants import seconds_used
from ..extraction.features import extract, halves
from ..features.feature_set import Features
from ..features.layout import feature_names
from ..methods.base import Method, as_needed
from ..methods.estimator import EstimatorMethod, estimator_method
from ..methods.from_tables import table_notes
from ..methods.suitability import mains_notes, reads_signals
from ..outputs.header import header
from ..papers.lookup import MethodLike
from ..papers.registry import description_of
from ..planning.keys import export_key, run_facts
from ..planning.loading import Source
from ..planning.options import RunOptions
from ..planning.plan import resolve_export
from ..reports.contrast_report import contrast_report, finding
from ..reports.data_text import recordings, signals
from ..reports.methods_text import section, software
from ..reports.quality import quality_parts
from ..runtime.files import as_json, fingerprint
from ..runtime.later import sklearn
from ..runtime.progress import log
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .job import begin, publish

PERMUTATIONS = 9999
_CORRECTED = {
    "max": "by the largest statistic of each permutation, which controls the family-wise error",
    "cluster": "by the largest mass of a cluster of neighbouring electrodes and frequencies beyond "
    f"p = {CLUSTER_P} (Maris and Oostenveld, 2007)",
    "fdr": "for the false discovery rate (Benjamini and Hochberg, 1995)",
}


def contrast(
    data: Source,
    method: MethodLike,
    options: RunOptions,
    workdir: Workdir,
    correction: str = "max",
    paired: str | None = None,
) -> dict[str, Any]:
    if correction not in CORRECTIONS or paired not in (None, *PAIRINGS):
        raise InputError(
            f"--correction must be one of {', '.join(CORRECTIONS)}, and --paired one of "
            f"{', '.join(PAIRINGS)}."
        )
    if paired == "condition":
        options = dataclasses.replace(options, settings={"condition": "both", **options.settings})
    source = _columns() if method is None else method
    cohort, chosen = resolve_export(data, source, options, workdir, labelled=not paired)
    if method is None and cohort.with_signals.recordings:
        raise InputError(
            "A contrast of recordings needs a method for its features, such as "
            "--experiment=relative_power."
        )
    if not paired and (problems := cohort.label_problems()):
        raise InputError(f"These data have no contrast: {'; '.join(problems)}.")
    config: dict[str, Any] = {"correction": correction, "paired": paired, "seed": options.seed}
    config |= {"permutations": options.permutations or PERMUTATIONS}
    config |= {"covariates": list(cohort.covariates.levels)}
    columns = repr([cohort.covariates.matrix(cohort.recordings).tolist(), cohort.sites])
    now, former = (fingerprint(key, config, columns) for key in export_key(cohort, chosen))
    facts = run_facts("a contrast", cohort, chosen, **config)
    begin(
        run := Run((now, former), ("contrast.json", "report.html"), facts), workdir, cohort, chosen
    )

    features = extract(cohort, chosen, workdir)
    measures = as_measures(chosen, features)
    if paired:
        questions = [within_people(measures, cohort.covariates, paired)]
    else:
        questions = list(between_people(measures, cohort.covariates))
    notes = [*table_notes(chosen, cohort), *left_out(questions[0], measures)]
    for note in notes:
        log.warning("%s.", note)

    config = {"method": chosen.settings()} | config
    results = header(chosen.name, config, cohort.simulated, cohort.outcome)
    if not cohort.label_problems():
        results["audit"] = examine(cohort).summary()
    results |= {
        "contrasts": [{"name": q.name, "unit": q.unit, "subjects": len(q.y)} for q in questions],
        "axes": measures.axes,
        "features": _rows(
            questions, measures, config, _reliability(measures, cohort, chosen, workdir)
        ),
        "seconds": seconds_used(cohort, chosen, features),
        "reuse": workdir.notes,
        "notes": [*cohort.notes, *mains_notes(chosen, cohort), *notes, *workdir.notes],
        "excluded": list(features.excluded),
    }
    results = as_json(results | {"finding": finding(results)})
    if workdir.writes_outputs:
        text = section(
            _data(cohort, chosen, questions[0]), _statistics(results, cohort), software(results)
        )
        quality = quality_parts([cohort.cleaning], cohort.outcome)
        report = contrast_report(results, questions, cohort, text, quality)
        publish(run, workdir, ("contrast.json", results), report, text)
    return results


def _columns() -> MethodLike:
    """An estimator reads a table's columns as they are, and nothing is fitted here."""
    return estimator_method(sklearn.base.BaseEstimator(), "columns")


def _rows(
    questions: list[Question],
    measures: Features,
    config: dict[str, Any],
    reliability: dict[str, np.ndarray],
) -> list[dict[str, Any]]:
    neighbours = neighbours_of(measures.axes) if config["correction"] == "cluster" else None
    if config["correction"] == "cluster" and neighbours is None:
        raise InputError(
            "These features name no neighbouring electrodes or frequencies, so they form no "
            "clusters. Use --correction=max."
        )
    given = {name: config[name] for name in ("permutations", "seed", "correction")}
    given |= {"neighbours": neighbours, "contrasts": len(questions)}
    names, rows = feature_names(measures.axes), []
    for question in questions:
        found = effects(question.y, question.design, **given)
        if curved := question.design.with_curves():
            found["p_corrected_if_curved"] = effects(question.y, curved, **given)["p_corrected"]
        found |= reliability
        cells = {n: [v if np.isfinite(v) else None for v in c.tolist()] for n, c in found.items()}
        if "cluster" in cells:
            numbers = dict.fromkeys(filter(None, cells["cluster"]))
            order = {first: number for number, first in enumerate(numbers, 1)}
            cells["cluster"] = [order.get(first) for first in cells["cluster"]]
        rows += [
            {"feature": name, "contrast": question.name} | {n: c[at] for n, c in cells.items()}
            for at, name in enumerate(names)
        ]
    return rows


def _reliability(
    measures: Features, cohort: Cohort, method: Method, workdir: Workdir
) -> dict[str, np.ndarray]:
    """Between the halves of each person's first recording, and between the first two sessions."""
    each = halves(measures, cohort, method, workdir)
    means = [[as_measures(method, half).means()[1][0] for half in both] for both in each]
    shape = len(means), 2, measures.values[0].size
    found = {"icc_halves": icc(*np.reshape(means, shape).swapaxes(0, 1))}
    if len(sessions := list(levels_of(measures.recordings, "session").values())) > 1:
        before, after = pairs(measures, *sessions[:2])
        found["icc_sessions"] = icc(before.values, after.values)
    return found


def _data(cohort: Cohort, method: Method, question: Question) -> Iterator[str]:
    if cohort.simulated:
        yield "The recordings were simulated."
    labels = [r.label for r in question.recordings if r.label is not None]
    census = f" ({cohort.outcome.census(labels)})" if labels else ""
    yield f"We analysed {len(question.y)} subjects{census}."
    yield from recordings(cohort)
    yield from signals(cohort, method)
    if not cohort.with_signals.recordings and isinstance(method, EstimatorMethod):
        yield "The features were the table's columns, as they are."
    elif reads_signals(method):
        yield "The features were the logarithms of each channel's power in the usual bands."
    elif in_words := description_of(type(method)).in_words:
        yield in_words(as_needed(method, cohort.used_infos))
        yield "[Only the features were used here, so leave out the classifier.]"
    else:
        yield f"[Describe the features of `{type(method).__name__}`.]"


def _statistics(results: dict[str, Any], cohort: Cohort) -> Iterator[str]:
    config, by_site = results["config"], len(set(cohort.sites.values())) > 1
    known = ", ".join([*config["covariates"], *["site"] * by_site])
    asked = "; ".join(one["name"] for one in results["contrasts"])
    yield (
        "Each feature was averaged over a subject's windows, and analysed by a linear model "
        f"({asked}){f' that adjusted for {known}' if known else ''}."
    )
    how = "flips of the signs of the subjects' differences" if config["paired"] else "permutations"
    yield (
        f"Its t statistic had a heteroscedasticity-consistent (HC2) standard error. Two-sided "
        f"p-values came from {config['permutations']:,} {how}"
        f"{' within sites' * (by_site and not config['paired'])}, by the method of Freedman and "
        f"Lane (1983), and were corrected {_CORRECTED[config['correction']]}."
    )
    if not config["paired"]:
        yield "The same was done with flips of the residuals' signs, and the larger p-value kept."
    if len(results["contrasts"]) > 1:
        yield "The p-values were multiplied by the number of contrasts."
    yield "The effect size d is the adjusted effect over the residual standard deviation."
    yield "Reliability is the intraclass correlation ICC(2,1) (Shrout and Fleiss, 1979)."
