"""The steps of an evaluation, in order."""

from collections.abc import Sequence

from ...evaluation.out_of_fold import OutOfFold
from ...evaluation.rows import Rows
from ...methods.identity import vouched_for
from ...reports.evaluation import write_evaluation
from ...runtime.files import as_json
from ...runtime.options import Options
from ..cohort_record import record_cohort
from ..example_figures import example_panels
from ..extraction import extract
from ..fold_runner import run_folds
from .cells import Cell, Results, run_cells
from .plan import Evaluation
from .sections import SECTIONS, Fitted
from .stored import claim_for, finished_results, folds_identity


def evaluate(plan: Evaluation, options: Options) -> Results | None:
    """The results, or None while other tasks of a job array still owe folds."""
    method, protocol, options = plan.method, plan.protocol, vouched_for(plan.method, options)
    claim, seed = claim_for(plan, options), options.seed
    record_cohort(plan.cohort, claim, options)
    if stored := options.team.told(lambda: finished_results(plan, claim)):
        return stored
    progress = claim.progress(folds_identity(plan, seed))
    features = extract(plan.cohort, method, options)
    rows = Rows.of(method, features)
    folds = protocol.split(plan.cohort, rows.subject, rows.y, seed)
    fits = run_folds(method, rows, folds, protocol.leaks_subjects, progress, options)
    shuffles = range(1, plan.permutations + 1)
    chance = run_all([(plan.shuffled(seed, i), options.within(f"shuffle{i}")) for i in shuffles])
    if fits is None or chance is None:
        return None
    results: Results = {}
    if options.team.may_write:
        predictions = OutOfFold.gather(rows, folds, fits, method.pooling)
        fitted = Fitted(plan, options, features, folds, fits, predictions, chance)
        for section in SECTIONS:
            results |= section(fitted, results)
        if options.keeps_outputs:
            panels = example_panels(plan.cohort, method, features, fits[0].weights) + fitted.panels
            calls, levels = predictions.recordings(features), predictions.levels()[0]
            with claim.writing() as folder:
                write_evaluation(folder, results, calls, levels, panels)
    return options.team.told(lambda: as_json(results))


def run_all(cells: Sequence[Cell]) -> list[Results] | None:
    return run_cells(lambda cell: evaluate(*cell), cells)
