"""The methods section of a contrast."""

from collections.abc import Iterator
from typing import Any

from ..data.cohort import Cohort
from ..evaluation.contrast.effects import CLUSTER_P
from ..evaluation.contrast.questions import Question
from ..methods.base import Method
from ..methods.estimator import EstimatorMethod
from ..methods.suitability import reads_signals
from ..papers.registry import description_of
from .data_text import recordings, signals
from .methods_text import section, software

_CORRECTED = {
    "max": "by the largest statistic of each permutation, which controls the family-wise error",
    "cluster": "by the largest mass of a cluster of neighbouring electrodes and frequencies beyond "
    f"p = {CLUSTER_P} (Maris and Oostenveld, 2007)",
    "fdr": "for the false discovery rate (Benjamini and Hochberg, 1995)",
}


def contrast_text(
    results: dict[str, Any], cohort: Cohort, method: Method, question: Question
) -> str:
    return section(_data(cohort, method, question), _statistics(results, cohort), software(results))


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
    elif in_words := description_of(method).features:
        yield in_words(method)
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
    if config["covariates"] and not config["paired"]:
        yield "A covariate that was a number had a natural cubic spline, given enough subjects."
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
