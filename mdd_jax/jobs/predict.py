"""Applying a model to new recordings."""

from typing import Any

from ..data.cohort import Cohort
from ..evaluation.prediction import Prediction, predict_all
from ..methods.identity import identifying_settings
from ..methods.suitability import mains_notes
from ..reports.predictions import write_prediction_report
from ..runtime.files import fingerprint
from ..runtime.options import Options
from .extraction import extract
from .saved_model import Model


def predict(
    model: Model, cohort: Cohort, options: Options
) -> tuple[list[Prediction], dict[str, Any]]:
    """The calls, and what must be said beside them."""
    method = model.method
    weights = model.digest if options.keeps_outputs else None
    run = fingerprint(weights, identifying_settings(method), cohort.digest)
    claim = options.claim(run, "predictions.csv", "report.html")
    features = extract(cohort, method, options.feature_cache, options.team)
    about = {
        "experiment": method.name,
        "simulated": cohort.simulated or model.training["simulated"],
        "shortened": model.training["shortened"],
        "notes": [*cohort.notes, *mains_notes(method, cohort)],
        "excluded": features.excluded,
    }
    if not options.team.may_write:
        return [], about
    calls = predict_all(method, model.weights, model.training, cohort, features)
    if options.keeps_outputs:
        with claim.writing() as folder:
            write_prediction_report(folder, calls, about)
    return calls, about
