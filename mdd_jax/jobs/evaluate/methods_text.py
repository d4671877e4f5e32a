"""A manuscript's methods section, from the settings that a run had."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...audit.confounds import PERMUTATIONS
from ...evaluation.explanation.gradients import STEPS
from ...methods.base import Method, balances
from ...methods.estimator import EstimatorMethod
from ...methods.network_method import NetworkMethod
from ...methods.setting_types import show
from ...methods.settings import listed_kinds
from ...outcomes.base import RESAMPLES
from ...papers.registry import exhibits_of
from ...reports.page import score_name
from ...reports.references import cited_in
from ...reports.study import as_flags
from ...runtime.code_digest import is_ours
from ...runtime.progress import counted
from .plan import Evaluation

Results = dict[str, Any]


def methods_text(plan: Evaluation, method: Method, results: Results) -> str:
    """Markdown. Under --tune, `method` is what the first fold chose."""
    paragraphs = (
        _participants(plan, results),
        _signals(method),
        _model(plan, method, results),
        _evaluation(plan, method, results),
    )
    text = "\n\n".join(map(" ".join, paragraphs))
    references = "\n".join(f"- {work}" for work in cited_in(text))
    return f"## Methods\n\n{text}\n\n## References\n\n{references}\n"


def _participants(plan: Evaluation, results: Results) -> Iterator[str]:
    people, outcome = results["participants"], plan.cohort.outcome
    flow, classes = people["flow"], people["by_class"]
    if results["simulated"]:
        yield "The recordings were simulated."
    each = ", ".join(f"{own['subjects']} {name}" for name, own in classes.items())
    eyes = {"EC": "eyes closed", "EO": "eyes open"}
    stated = {eyes.get(r.condition or "", "eye condition unstated") for r in plan.cohort.recordings}
    yield (
        f"We analysed {counted(flow['analysed']['recordings'], 'EEG recording')} "
        f"({'; '.join(sorted(stated))}) of {flow['analysed']['subjects']} subjects"
        f"{f' ({each})' * bool(each)}."
    )
    if not outcome.classes:
        yield f"The outcome was {outcome.config()['regress']}."
    if count := len(results["excluded"]):
        yield f"We excluded {counted(count, 'other recording')}."
    if results["shuffled_labels"]:
        yield "As a control, the labels were shuffled between subjects."
    if repaired := sum(
        bool(plan.cohort.surveys[r.file].interpolated) for r in plan.cohort.recordings
    ):
        yield f"Missing or bad channels were interpolated in {counted(repaired, 'recording')}."
    yield from (note for note in plan.cohort.notes if " data: " in note and "doi:" in note)


def _signals(method: Method) -> Iterator[str]:
    yield f"We used {counted(len(method.channels), 'channel')} ({', '.join(method.channels)})."
    if not is_ours(method.windows):
        yield "[Describe how your own code cleans and cuts the signal.]"
        return
    steps = [f"cropped to their first {method.first_seconds:g} s"] if method.first_seconds else []
    steps += ["re-referenced to the average"] * (method.reference == "average")
    steps.append(f"analysed at {method.fs:g} Hz")
    for band, design in ((method.passband, "a steep Blackman"), (method.bandpass, "a Hamming")):
        if band and (span := _span(*band, method.fs / 2)):
            steps.append(f"filtered {span} Hz by {design}-window zero-phase FIR filter")
    if method.mains and method.mains + 1 < method.fs / 2:
        steps.append(f"notch-filtered at {method.mains:g} Hz")
    yield f"Recordings were {', '.join(steps[:-1])}{' and ' * (len(steps) > 1)}{steps[-1]}."
    yield f"They were cut into windows of {method.window_seconds:g} s without overlap."
    if not is_ours(method.clean):
        yield "[Describe your own cleaning.]"


def _span(low: float, high: float, nyquist: float) -> str:
    """Empty for a band that is open at both ends, and so removes nothing."""
    if high >= nyquist:
        return f"above {low:g}" if low else ""
    return f"to {low:g}–{high:g}" if low else f"below {high:g}"


def _model(plan: Evaluation, method: Method, results: Results) -> Iterator[str]:
    if account := exhibits_of(type(method)).account:
        yield account(method)
    elif isinstance(method, EstimatorMethod):
        estimator = " ".join(repr(method.estimator).split())
        yield f"The model was the scikit-learn estimator `{estimator}` (Pedregosa et al., 2011)."
    else:
        base = NetworkMethod if isinstance(method, NetworkMethod) else Method
        own = {n: getattr(method, n) for n in listed_kinds(type(method)) if n not in base.kinds()}
        named = f"`{type(method).__name__}`" + f" ({as_flags(own)})" * bool(own)
        yield f"[Describe your own method, {named}.]"
    if isinstance(method, NetworkMethod) and is_ours(method.fit):
        yield from _training(method, results)
    if balances(method):
        yield "The classes were weighted equally in training."
    if plan.start:
        yield "Training started from a saved network that had not seen the test subjects."
    if plan.is_tuned:
        tried = [candidate.chosen for candidate in plan.candidates]
        values = {name: dict.fromkeys(show(one[name]) for one in tried) for name in tried[0]}
        grid = "; ".join(f"{name}: {' or '.join(own)}" for name, own in values.items())
        yield (
            f"Each fold chose among settings ({grid}) by {plan.tune_folds}-fold validation over "
            "its training subjects; the values stated here are the first fold's choice."
        )


def _training(method: NetworkMethod, results: Results) -> Iterator[str]:
    adam = f"Adam (Kingma and Ba, 2015) at a learning rate of {method.learning_rate:g}"
    steps = np.mean([fold["steps"] for fold in results["folds"]])
    yield (
        f"The network had {results['parameters']['trainable']:,} trainable parameters. It was "
        f"trained by {adam if is_ours(method.optimiser) else '[your own optimiser]'}, for "
        f"{steps:,.0f} steps in an average fold, in batches of {method.batch_size}."
    )
    if results["shortened"]:
        yield "That is shorter than the method's full schedule."
    if method.validation_share:
        stop = f", and training stopped after {method.patience} epochs without a lower one"
        yield (
            f"The epoch with the lowest loss on a validation set ({method.validation_share:.0%} "
            "of the training data, unless the split named one) was kept"
            f"{stop * bool(method.patience)}."
        )
    if method.augmentations:
        yield f"Training batches were augmented ({show(method.augmentations)})."
    if not (is_ours(method.loss) and is_ours(method.augment)):
        yield "[Describe your own loss or augmentation.]"


def _evaluation(plan: Evaluation, method: Method, results: Results) -> Iterator[str]:
    outcome, versions = plan.cohort.outcome, results["versions"]
    yield f"The split was {results['protocol']}, with seed {results['config']['seed']}."
    if results["leaks_subjects"]:
        yield "Windows of one subject were in both training and test, so the scores are optimistic."
    else:
        yield "No subject was in both training and test."
    voted = "a vote" if outcome.classes else "their median"
    pooling = voted if method.pooling == "vote" else f"their {method.pooling}"
    yield (
        f"A subject's windows were combined by {pooling}, and scores were pooled over the folds. "
        f"Their 95% intervals come from {RESAMPLES:,} random reweightings of the subjects."
    )
    varying = [c["name"].replace("_", " ") for c in plan.findings.confounds if c["varies"]]
    if varying:
        yield (
            f"We tested whether any of these confounds alone predicts the outcome, against "
            f"{PERMUTATIONS:,} permutations: {', '.join(varying)}."
        )
    if added := results["controls"].get("covariates"):
        yield f"A linear model of {', '.join(added['names'])} was scored with and without the EEG."
    if plan.permutations:
        yield f"It was fitted again with shuffled labels {counted(plan.permutations, 'time')}."
    if (explanation := results.get("explanation", {})).get("channels"):
        yield (
            f"Importance was the fall in the {score_name(outcome.tested)} of test windows when a "
            "band, or the part of a channel that the others do not predict, was replaced by that "
            "of a training subject."
        )
    if "attributions" in explanation:
        yield f"We also took integrated gradients (Sundararajan et al., 2017), in {STEPS} steps."
    yield (
        f"We used mdd_jax {versions['mdd_jax']}, JAX {versions['jax']} (Bradbury et al., 2018) and "
        f"MNE-Python {versions['mne']} (Gramfort et al., 2013)."
    )
