"""The steps of an evaluation, in order."""

from collections.abc import Sequence
from pathlib import Path

from ...evaluation.explanation.importance import is_worth_explaining
from ...evaluation.protocols import Fold
from ...evaluation.rows import Rows
from ...methods.base import Method
from ...methods.identity import vouched_for
from ...reports.contrasts import contrast_charts
from ...reports.evaluation import write_evaluation
from ...runtime.files import as_json, write_csv
from ...runtime.options import Options
from ...runtime.progress import log
from ...runtime.workdir import Claim
from ...training.task import Weights
from ..cohort_record import record_cohort
from ..example_figures import example_panels
from ..tuning.selection import nested
from ..tuning.trials import Trials
from .cells import Cell, Results, run_cells
from .explain import probed_folds
from .methods_text import methods_text, write_methods
from .plan import Evaluation
from .sections import SECTIONS, Fitted, subject_scores
from .stored import claim_for, finished_results, folds_identity


def evaluate(plan: Evaluation, options: Options) -> Results | None:
    """The results, or None while other tasks of a job array still owe folds."""
    protocol, options = plan.protocol, vouched_for(plan.method, options)
    claim, seed = claim_for(plan, options), options.seed
    record_cohort(plan.cohort, claim, options)
    if stored := options.team.told(lambda: finished_results(plan, claim)):
        return stored

    def folder_of(method: Method) -> Path:
        return claim.progress(folds_identity(plan, method, seed))

    def split(rows: Rows) -> list[Fold]:
        return protocol.split(plan.cohort, rows.subject, rows.y, seed)

    if plan.inner_folds and not plan.has_shuffled_labels:
        log.warning("%s.", plan.cost())
    trials = Trials(
        plan.cohort, options, folder_of, plan.inner_folds, protocol.leaks_subjects, plan.start
    )
    trials.fits = plan.fold_count * (1 + plan.inner_folds)
    trials.keep_weights = explains = plan.explain and not plan.has_shuffled_labels
    tried = trials.run(plan.candidates, split)
    probed = []
    if tried and explains:
        run = nested(tried, seed)
        if is_worth_explaining(plan.cohort.outcome, subject_scores(plan, run, seed)):
            probed = probed_folds(plan, trials, run.picks, options)
    shuffles = range(1, plan.permutations + 1)
    chance = run_all([(plan.shuffled(seed, i), options.within(f"shuffle{i}")) for i in shuffles])
    if tried is None or chance is None:
        return None
    results: Results = {}
    if options.team.may_write:
        run = nested(tried, seed)
        shown = run.picks[0].trial
        method = shown.candidate.method
        fitted = Fitted(plan, options, run, method, trials.features(method), chance, probed)
        for section in SECTIONS:
            results |= section(fitted, results)
        if options.keeps_outputs:
            _write(fitted, results, shown.results[0].weights, claim)
    return options.team.told(lambda: as_json(results))


def _write(fitted: Fitted, results: Results, weights: Weights, claim: Claim) -> None:
    plan, method, run = fitted.plan, fitted.method, fitted.nested
    panels = [*contrast_charts(method, fitted.features), *fitted.panels]
    panels += example_panels(plan.cohort, method, fitted.features, weights)
    text = methods_text(plan, results)
    write_methods(claim, text)
    with claim.writing() as folder:
        write_csv(folder / "windows.csv", run.predictions.windows(run.features, run.folds))
        calls, levels = run.predictions.recordings(run.features), run.predictions.levels
        write_evaluation(folder, results, calls, levels, panels, text)


def run_all(cells: Sequence[Cell]) -> list[Results] | None:
    return run_cells(lambda cell: evaluate(*cell), cells)
