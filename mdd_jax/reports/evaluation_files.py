"""An evaluation's files beside results.json, from the fits that were selected."""

from collections.abc import Iterator

from ..features.feature_set import Features
from ..fitting.selection import Selection
from ..panels import Panel
from ..runtime.files import Json, as_csv
from ..runtime.folder import File
from .evaluation import evaluation_report
from .example_figures import contrast_charts, example_panels
from .outcome_charts import fold_roc_charts
from .quality import quality_parts


def evaluation_files(
    selection: Selection, features: Features, results: Json, panels: list[Panel], text: str
) -> Iterator[File]:
    """`panels` are the paper's own, and `text` the methods section."""
    cohort, method = selection.plan.cohort, selection.fits[0].method
    predictions = selection.predictions
    yield "windows.csv", as_csv(predictions.windows(selection.features, selection.folds))
    examples = example_panels(cohort, method, features, selection.results[0].weights)
    folds = [predictions.scored(f.repeat, f.test, predictions.people) for f in selection.folds]
    figures = [
        *fold_roc_charts(predictions.outcome, [levels["window"] for levels in folds]),
        *contrast_charts(cohort, method, features),
        *panels,
        *examples,
    ]
    if not selection.plan.subdirectory:  # a part of a job has that job's cleaning
        figures += quality_parts([cohort.cleaning], cohort.outcome)
    recordings = predictions.recordings(selection.features)
    yield from evaluation_report(results, recordings, predictions.levels, figures, text)
