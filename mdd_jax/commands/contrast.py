"""--mode=contrast: group statistics of a method's features, from recordings to the report."""

from typing import Any

import numpy as np
import sklearn.base

from ..audit.findings import examine
from ..data.cohort import Cohort
from ..data.sources.feature_columns import feature_names
from ..errors import InputError
from ..evaluation.contrast.effects import effects
from ..evaluation.contrast.neighbours import neighbours_of
from ..evaluation.contrast.people import as_measures, levels_of, pairs
from ..evaluation.contrast.questions import Question, between_people, left_out, within_people
from ..evaluation.contrast.reliability import icc
from ..evaluation.participants import seconds_used
from ..evaluation.refill import Refill, needs_refill
from ..extraction.features import extract, halves
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.estimator import estimator_method
from ..methods.from_tables import table_notes
from ..methods.identity import feature_identity, our_code
from ..methods.suitability import mains_notes
from ..options.running import MOST_PERMUTATIONS, RunOptions
from ..outputs.header import header
from ..papers.lookup import MethodLike
from ..planning.keys import run_config
from ..planning.resolving import resolve_export
from ..reports.contrast_report import contrast_report, finding
from ..reports.contrast_text import contrast_text
from ..reports.page import SIGNIFICANT
from ..reports.quality import quality_parts
from ..runtime.files import Json, as_json, fingerprint
from ..runtime.progress import log
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .job import Job

PERMUTATIONS = 9999


def contrast(job: Job) -> Json:
    options, workdir, paired = job.options, job.workdir, job.options.paired
    cohort, chosen = _resolved(options, workdir)
    config: Json = {"correction": options.correction, "paired": paired, "seed": options.seed}
    config |= {"permutations": options.permutations or PERMUTATIONS}
    config |= {"covariates": list(cohort.covariates.levels)}
    columns = repr([cohort.covariates.matrix(cohort.recordings).tolist(), cohort.sites])
    code = chosen.name, feature_identity(chosen), our_code("fits", chosen)
    run = Run(
        fingerprint(code, cohort.digest, config, columns),
        outputs=("contrast.json", "report.html"),
        config=run_config("a contrast", cohort, chosen, **config),
    )
    job.begin(run, cohort, chosen)

    features = extract(cohort, chosen, workdir)
    if needs_refill(chosen, cohort):
        refill = Refill.fit(chosen, cohort, features, range(len(features.recordings)))
        features = refill.applied(chosen, cohort, features)
    measures = as_measures(chosen, features)
    if paired:
        questions = [within_people(measures, cohort.covariates, paired)]
    else:
        questions = list(between_people(measures, cohort.covariates))
    notes = [*table_notes(chosen, cohort), *left_out(questions[0], measures)]
    needed = _permutations_needed(questions, options.correction)
    if config["permutations"] == PERMUTATIONS:
        config |= {"permutations": min(max(PERMUTATIONS, 2 * needed - 1), MOST_PERMUTATIONS)}
    if config["permutations"] < needed:
        notes.append(f"A lone effect cannot survive with under {needed:,} --permutations")
    for note in notes:
        log.warning("%s.", note)

    config = {"method": chosen.settings()} | config
    reliability = _reliability(features, measures, cohort, chosen, workdir)
    results = header(chosen.name, config, cohort.simulated, cohort.outcome)
    if not cohort.label_problems():
        results |= examine(cohort).entries()
    results |= {
        "contrasts": [{"name": q.name, "unit": q.unit, "subjects": len(q.y)} for q in questions],
        "axes": measures.axes,
        "features": _rows(questions, measures, config, reliability, cohort.cap),
        "seconds": seconds_used(cohort, chosen, features),
        "reuse": workdir.notes,
        "notes": [*cohort.notes, *mains_notes(chosen, cohort), *notes, *workdir.notes],
        "excluded": list(features.excluded),
    }
    results = as_json(results | {"finding": finding(results)})
    if workdir.writes_outputs:
        text = contrast_text(results, cohort, chosen, questions[0])
        quality = quality_parts([cohort.cleaning], cohort.outcome)
        report = contrast_report(results, questions, cohort, text, quality)
        job.publish(run, results, report, text, name="contrast.json")
    return results


def _resolved(options: RunOptions, workdir: Workdir) -> tuple[Cohort, Method]:
    if options.paired == "condition" and "condition" not in options.settings:
        options = options.with_settings(condition="both")
    given = _columns() if options.experiment is None else options.experiment
    cohort, method = resolve_export(options.data, given, options, workdir, not options.paired)
    if options.experiment is None and cohort.with_signals.recordings:
        raise InputError(
            "A contrast of recordings needs a method for its features, such as "
            "--experiment=relative_power."
        )
    if not options.paired and (problems := cohort.label_problems()):
        raise InputError(f"These data have no contrast: {'; '.join(problems)}.")
    return cohort, method


def _columns() -> MethodLike:
    """An estimator reads a table's columns as they are, and nothing is fitted here."""
    return estimator_method(sklearn.base.BaseEstimator(), "columns")


def _permutations_needed(questions: list[Question], correction: str) -> int:
    """For the least p-value to survive the correction."""
    tests = len(questions) * (questions[0].y.shape[1] if correction == "fdr" else 1)
    return round(tests / SIGNIFICANT)


def _rows(
    questions: list[Question],
    measures: Features,
    config: dict[str, Any],
    reliability: dict[str, np.ndarray],
    cap: str | None,
) -> list[dict[str, Any]]:
    neighbours = neighbours_of(measures.axes, cap) if config["correction"] == "cluster" else None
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
    features: Features, measures: Features, cohort: Cohort, method: Method, workdir: Workdir
) -> dict[str, np.ndarray]:
    """Between the halves of each person's first recording, and between the first two sessions."""
    each = halves(features, cohort, method, workdir)
    means = [[as_measures(method, half).means()[1][0] for half in both] for both in each]
    shape = len(means), 2, measures.values[0].size
    found = {"icc_halves": icc(*np.reshape(means, shape).swapaxes(0, 1))}
    if len(sessions := list(levels_of(measures.recordings, "session").values())) > 1:
        before, after = pairs(measures, *sessions[:2])
        found["icc_sessions"] = icc(before.values, after.values)
    return found
