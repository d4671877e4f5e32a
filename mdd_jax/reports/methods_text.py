"""A manuscript's methods section, from what a run measured and the settings that it had."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..audit.candidates import in_words
from ..audit.confounds import ALPHA, PERMUTATIONS
from ..evaluation.explanation.gradients import STEPS
from ..evaluation.explanation.replacement import BANDS
from ..methods.base import Method
from ..methods.estimator import EstimatorMethod
from ..methods.identity import feature_settings
from ..methods.idle_settings import idle_settings
from ..methods.network_method import NetworkMethod, has_objective
from ..methods.traits import overrides
from ..options.types import as_flags, show
from ..papers.registry import description_of
from ..planning.plan import Plan
from ..runtime.files import Json, as_json
from ..runtime.progress import counted
from .data_text import participants, recordings, signals, windows_used
from .page import headline_name, held_constant, score_name
from .references import cited_in


def methods_text(plan: Plan, results: Json) -> str:
    """Markdown. Under --tune, it describes what the first fold chose."""
    method = _first_choice(plan, results)
    return section(
        participants(plan.cohort, results),
        [*recordings(plan.cohort), *signals(plan.cohort, method), *windows_used(results)],
        _model(plan, method, results),
        [*_split(results), *_decision(plan, method), *_statistics(plan, results)],
        software(results),
    )


def comparison_text(shared: Plan, cells: Mapping[str, tuple[Plan, Json]], results: Json) -> str:
    """`shared` has the people of all. `cells` are each fitted method's first."""
    rows = results["methods"]
    each = []
    for name, (cell, found) in cells.items():
        method = _first_choice(cell, found)
        data = [*signals(cell.cohort, method), *windows_used(found)]
        each.append([f"{name}:", *data, *_model(cell, method, found), *_decision(cell, method)])
    for name in (name for name in rows if name not in cells):
        each.append([f"{name}: its predictions were made elsewhere.", "[Describe their training.]"])
    design = ["Every method that was fitted here had the same folds."] if cells else []
    papers = [name for name, columns in rows.items() if "paper" in columns]
    if results["shared_band"]:
        design.append(
            "In the shared band, the recordings first passed a steep Blackman-window filter to "
            "{:g}–{:g} Hz.".format(*results["shared_band"])
        )
    if papers:
        design.append(f"We also ran {', '.join(papers)} under the protocol of its paper.")
    split, tests = [f"The split was {results['protocol']}."], []
    for plan, first in list(cells.values())[:1]:
        split, tests = list(_split(first)), list(_statistics(plan, first))
    if count := sum(map(len, results["paired_tests"].values())):
        score = headline_name(next(iter(next(iter(rows.values())).values()))["headline"])
        pairs = f"Each two methods' {score} was compared"
        if baseline := results["config"]["baseline"]:
            pairs = f"Each method's {score} was compared with that of {baseline}"
        tests.append(
            f"{pairs} by a paired test over subjects, widened like the intervals, with "
            f"Bonferroni's correction for {counted(count, 'test')}."
        )
    people = [*participants(shared.cohort, results), *recordings(shared.cohort)]
    return section(people, *each, [*split, *design, *tests], software(results))


def section(*paragraphs: Iterable[str]) -> str:
    # A name may hold a line's end, or start like a heading.
    lines = (" ".join(" ".join(sentences).splitlines()) for sentences in paragraphs)
    text = "\n\n".join("\\" * line.startswith("#") + line for line in lines)
    references = "\n".join(f"- {work}" for work in cited_in(text))
    return f"## Methods\n\n{text}\n\n## References\n\n{references}\n"


def _first_choice(plan: Plan, results: Json) -> Method:
    chosen = results["folds"][0].get("chosen")
    return next((c.method for c in plan.candidates if as_json(c.chosen) == chosen), plan.method)


def _model(plan: Plan, method: Method, results: Json) -> Iterator[str]:
    description = description_of(method)
    if description.features:
        yield description.features(method)
    if description.model:
        yield from [] if description.features else ["[Describe your own features.]"]
        yield description.model(method)
    elif isinstance(method, EstimatorMethod):
        estimator = " ".join(repr(method.estimator).split())
        yield f"The model was the scikit-learn estimator `{estimator}` (Pedregosa et al., 2011)."
    else:
        base = NetworkMethod if isinstance(method, NetworkMethod) else Method
        said = {*base.setting_types(), *idle_settings(method)}
        said |= feature_settings(method).keys() if description.features else set()
        added = {name: value for name, value in method.settings().items() if name not in said}
        flags = f" ({as_flags(added)})" if added else ""
        what = "model" if description.features else "method"
        yield f"[Describe your own {what}, `{type(method).__name__}`{flags}.]"
    if isinstance(method, NetworkMethod) and not overrides(method, NetworkMethod, "fit"):
        yield from _training(method, results)
    if names := method.adjust:
        on_all = method.adjust_on == "all" or not plan.cohort.outcome.classes
        whom = "subjects" if on_all else f"subjects labelled {plan.cohort.outcome.classes[0]}"
        yield (
            f"The effects of {', '.join(names)} were subtracted from each feature. They were "
            f"estimated in each fold by least squares on its training {whom}, with a natural cubic "
            "spline for a number that had enough values."
        )
    if method.class_weight:
        yield "The classes were weighted equally in training."
    if plan.start:
        yield "Training started from a saved network."
        yield from (f"{note}." for note in plan.start.notes(plan.cohort, method))
        if plan.start.model.signals.can_judge(plan.cohort):
            yield (
                "No test subject matched one of its training subjects by name or by signal, whole, "
                "cropped or filtered."
            )
    if plan.is_tuned:
        tried = [candidate.chosen for candidate in plan.candidates]
        values = {name: dict.fromkeys(show(one[name]) for one in tried) for name in tried[0]}
        grid = "; ".join(f"{name}: {' or '.join(shown)}" for name, shown in values.items())
        yield (
            f"Each fold chose among settings ({grid}) by {plan.tune_folds}-fold validation over "
            "its training subjects; the values stated here are the first fold's choice."
        )


def _training(method: NetworkMethod, results: Json) -> Iterator[str]:
    optimiser = f"Adam (Kingma and Ba, 2015) at a learning rate of {method.learning_rate:g}"
    if overrides(method, NetworkMethod, "optimiser"):
        optimiser = "[your own optimiser]"
    steps = np.mean([fold["steps"] for fold in results["folds"]])
    yield (
        f"The network had {results['parameters']['trainable']:,} trainable parameters. It was "
        f"trained by {optimiser}, for "
        f"{steps:,.0f} steps in an average fold, in batches of {method.batch_size}."
    )
    if results["shortened"]:
        yield "That is shorter than the method's full schedule."
    if method.validation_share:
        stop = f", and training stopped after {method.patience} epochs without a lower one"
        yield (
            f"The epoch with the lowest loss on a validation set ({method.validation_share:.0%} "
            "of the training data, unless the split named one) was kept"
            f"{stop if method.patience else ''}."
        )
    if method.augmentations:
        yield f"Training batches were augmented ({show(method.augmentations)})."
    if method.windows_per_person:
        yield f"A batch held {counted(method.windows_per_person, 'window')} of each of its people."
    if has_objective(method):
        yield "[Describe your own objective.]"
    if overrides(method, NetworkMethod, "loss", "augment"):
        yield "[Describe your own loss or augmentation.]"


def _split(results: Json) -> Iterator[str]:
    seed, of_folds = results["config"]["seed"], results["config"]["protocol"]["split_seed"]
    seeds = f"seed {seed}" if of_folds is None else f"seed {of_folds}, and {seed} for training"
    yield f"The split was {results['protocol']}, with {seeds}."
    everyone = {subject["subject"] for subject in results["subjects"]}
    used = (len({*fold["train_subjects"], *fold["test_subjects"]}) for fold in results["folds"])
    if results["config"]["protocol"]["same_counts"] and min(used) < len(everyone):
        yield "Folds also left out random subjects, so that all trained on equally many of a class."
    if results["leaks_subjects"]:
        yield "Windows of one subject were in both training and test, so the scores are optimistic."
    else:
        yield "No subject was in both training and test."


def _decision(plan: Plan, method: Method) -> Iterator[str]:
    classes = plan.cohort.outcome.classes
    voted = "a vote" if classes else "their median"
    pooling = voted if method.pooling == "vote" else f"their {method.pooling}"
    yield f"A subject's windows were combined by {pooling}."
    if len(classes) == 2:
        value = "share of votes" if method.pooling == "vote" else "probability"
        yield f"A {value} above the threshold of 0.5 counted as {classes[1]}."
    elif classes:
        yield "The most probable class was chosen."


def _statistics(plan: Plan, results: Json) -> Iterator[str]:
    outcome, controls = plan.cohort.outcome, results.get("controls") or {}
    yield f"Scores were pooled over the folds. Their 95% intervals come from {outcome.intervals}."
    if len(results["folds"]) > 1:
        yield "They allow for up to twice the variance, since the folds share training subjects."
    if results["headline"]["within"]:
        yield from _headline(plan, held_constant(results["headline"]))
    varying = [in_words(c["name"]) for c in plan.findings.confounds if c["varies"]]
    if varying:
        yield (
            "We tested whether any of these confounds goes with the outcome, by rank-sum and "
            f"chi-square tests corrected over {PERMUTATIONS:,} permutations, at p ≤ {ALPHA}: "
            f"{', '.join(varying)}."
        )
    known = list(controls.get("given_confounds", {}))
    if added := controls.get("covariates"):
        yield f"A linear model of {', '.join(added['names'])} was scored with and without the EEG."
        known.append("the covariates")
    if known and not results["leaks_subjects"]:
        yield (
            f"Whether the predictions add to {' or to '.join(map(in_words, known))} was tested "
            "by the generalised covariance measure (Shah and Peters, 2020), with natural splines."
        )
    if plan.learning_curve:
        yield (
            f"For a learning curve, each fold was fitted again on {show(plan.learning_curve)} of "
            "its training subjects, in nested and stratified random sets, and tested as before."
        )
    if plan.permutations:
        times = counted(plan.permutations, "time")
        yield f"The model was fitted again with shuffled labels {times}."
    if (explanation := results.get("explanation", {})).get("channels"):
        edges = ", ".join(f"{BANDS[band][0]:g}" for band in explanation["bands"])
        yield (
            f"Importance was the fall in the {score_name(outcome.tested)} of test windows when a "
            f"band (starting at {edges} Hz), or the part of a channel that the others do not "
            "predict, was replaced by that of a training subject. Each was tested over subjects, "
            "with Bonferroni's correction."
        )
    if "attributions" in explanation:
        yield f"We also took integrated gradients (Sundararajan et al., 2017), in {STEPS} steps."


def _headline(plan: Plan, alike: str) -> Iterator[str]:
    if not plan.cohort.outcome.classes:
        yield f"The main score is the partial correlation, given {alike}."
        return
    yield f"The main score is the AUC among subjects who were alike in {alike}."
    yield "Pairs were formed within each site and set-up, weighted as by van Elteren (1960)."
    if plan.method.adjust:
        yield "Subjects had overlap weights for the adjusted columns (Li et al., 2018)."


def software(results: Json) -> Iterator[str]:
    versions = results["versions"]
    yield (
        f"We used mdd_jax {versions['mdd_jax']}, JAX {versions['jax']} (Bradbury et al., 2018) and "
        f"MNE-Python {versions['mne']} (Gramfort et al., 2013)."
    )
