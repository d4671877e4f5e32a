"""Results of earlier releases. Every stored figure stays, and what they lack is None."""

from typing import Any

from ..evaluation.headline import headline
from ..outcomes.choice import outcome_in

_TOO_CERTAIN = (
    "These are results of release {}, whose intervals were too narrow and whose p-values too "
    "small. Run it again before reporting them."
)


def release_of(stored: dict[str, Any]) -> str:
    """The first three all wrote 0.1.0, so their fields tell them apart where they can."""
    if (stated := stored.get("versions", {}).get("mdd_jax", "0.1.0")) != "0.1.0":
        return stated
    if "reuse" in stored or "reuse" in stored.get("training", {}):
        return "0.3.0"
    if "confounds" in stored:
        return "0.3.0 or earlier"
    return "0.2.0" if "controls" in stored or "has_spread" in stored else "0.1.0"


def upgraded(results: dict[str, Any]) -> dict[str, Any]:
    cells = [cell for columns in results.get("methods", {}).values() for cell in columns.values()]
    evaluations = [results, *cells, *results.get("rows", [])]
    for evaluation in evaluations:
        if "metrics" in evaluation and "headline" not in evaluation:  # what it led with then
            within = evaluation.get("within_sites")
            scores = within or evaluation["metrics"]["subject"]
            evaluation["headline"] = headline(outcome_in(results), scores, ["site"] * bool(within))
    if results["versions"]["mdd_jax"] != "0.1.0":
        return results
    if "confounds" in results:
        for confound in results["confounds"]:
            confound.setdefault("balanced_accuracy", None)
        return results
    results["reuse"] = [*results.get("reuse", []), _TOO_CERTAIN.format(release_of(results))]
    for evaluation in evaluations:
        _fill(evaluation)
    return results


def _fill(results: dict[str, Any]) -> None:
    """Of an evaluation, or of a cell or a row that sums one up."""
    controls = results["controls"] = results.get("controls") or {}
    if "metrics" in results:
        for name in ("over_folds", "roc"):
            results.setdefault(name, None)
    if confound := controls.get("best_nuisance"):
        confound.setdefault("p", None)
    if covariates := controls.get("covariates"):
        covariates.setdefault("reason", "the stored p-value is of a test that proved unsound")
    if explanation := results.get("explanation"):
        explanation.setdefault("p", None)
