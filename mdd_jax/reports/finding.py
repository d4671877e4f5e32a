"""An evaluation's or a comparison's result in plain sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..audit.candidates import in_words
from ..outcomes.choice import outcome_in
from .page import (
    SIGNIFICANT,
    SMOKE,
    classified,
    headline_name,
    held_constant,
    is_smoke,
    listed_in_words,
    score_name,
)


def finding(results: dict[str, Any]) -> list[str]:
    return [*_headline(results), *_score(results), *_doubts(results)]


def _headline(results: dict[str, Any]) -> Iterator[str]:
    """Where it is not just the pooled score."""
    headline, count = results["headline"], results["metrics"]["subject"]["count"]
    if not headline["within"]:
        return
    alike = held_constant(headline)
    if headline["value"] is None:
        yield (
            f"The outcome goes so closely with {alike} that nobody can be compared with someone "
            "like them, so skill cannot be shown."
        )
        return
    yield (
        f"Among unseen people who are alike in {alike}, the {score_name(headline['score'])} is "
        "{value:.2f} (95% interval {low:.2f} to {high:.2f}).".format(**headline)
    )
    if not _shows_skill(results) and headline["effective_count"] < count / 2:
        yield (
            f"The outcome goes so closely with {alike} that few can be compared: these {count} "
            f"people say only as much as {headline['effective_count']:.0f} would, so skill cannot "
            "be shown."
        )


def _shows_skill(results: dict[str, Any]) -> bool:
    low = results["headline"]["low"]
    return low is not None and low > outcome_in(results).chance


def _score(results: dict[str, Any]) -> Iterator[str]:
    outcome, scores = outcome_in(results), results["metrics"]["subject"]
    name, count, repeats = results["experiment"], scores["count"], len(scores["per_repeat"])
    who = "whose labels went into its features" if "features_leak" in results else "it had not seen"
    who = "whose other windows it was trained on" if results["leaks_subjects"] else who
    people = "simulated subjects" if results["simulated"] else "subjects"
    where = f"On {people} {who} ({results['protocol']})"
    if results["headline"]["within"]:
        alike = held_constant(results["headline"])
        yield f"The next scores pool everyone, so differences in {alike} can raise them."

    def stated(key: str) -> str:
        low, high = scores["interval"][key]
        verb = "would be" if results["headline"]["value"] is None else "is"
        return f"{score_name(key)} {verb} {scores[key]:.2f} (95% interval {low:.2f} to {high:.2f})"

    trivial = outcome.trivial(scores)[1]
    if outcome.classes:
        correct = f"{round(np.trace(scores['confusion']) / repeats, 1):g} of {count}"
        average = ", on average" if repeats > 1 else ""
        yield f"{where}, {name} classifies {correct} correctly{average}."
        yield f"Its {stated('balanced_accuracy')}, and its {stated('auc')}."
        yield (
            f"Always guessing {trivial['label']} would classify {trivial['accuracy'] * count:.0f} "
            f"correctly, for a balanced accuracy of {trivial['balanced_accuracy']:.2f}."
        )
    else:
        yield f"{where}, {name} predicts {outcome.config()['regress']} for {count} subjects."
        yield f"Its {stated('mae')}, and {stated('pearson')}."
        yield f"Always guessing the training mean would give an error of {trivial['mae']:.2f}."


def _doubts(results: dict[str, Any]) -> Iterator[str]:
    headline, chance = results["headline"], outcome_in(results).chance
    if headline["value"] is not None and not _shows_skill(results):
        beyond = f" beyond {held_constant(headline)}" if headline["within"] else ""
        yield (
            f"The interval of {headline_name(headline)} does not lie above chance ({chance:g}), so "
            f"this run does not show that the model has learned anything{beyond}."
        )
    if results["leaks_subjects"]:
        yield "A model can score well here by recognising people. Use --protocol=subject."
    if (best := results["controls"]["best_nuisance"])["flagged"]:
        yield (
            f"One confound alone, {in_words(best['name'])}, classifies {classified(best)}, so the "
            "model may be reading that and not the outcome."
        )
        yield from beyond_confounds(results["controls"]["given_confounds"])
    else:
        yield "The audit flags no confound, which does not rule one out."
    if is_smoke(results):
        yield SMOKE
    elif results["shortened"]:
        yield "Training was shortened, so the full schedule may score otherwise."


def beyond_confounds(tests: Mapping[str, Any]) -> Iterator[str]:
    """The doubts come first, since one confound is enough to explain a score."""
    shown, unshown = list[str](), list[str]()
    for name, test in zip(map(in_words, tests), tests.values(), strict=True):
        if test["reason"]:
            yield f"Whether it knows anything beyond {name} cannot be tested: {test['reason']}."
        else:
            (shown if test["p"] <= SIGNIFICANT else unshown).append(f"{name} (p = {test['p']:.2g})")
    if unshown:
        yield f"Nothing shows that it knows anything beyond {listed_in_words(unshown, 'or')}."
    if shown:
        each = ", each taken alone" if len(shown) > 1 else ""
        yield f"It knows more than {listed_in_words(shown)}{each}."


def comparison_finding(results: dict[str, Any]) -> list[str]:
    said: list[str] = []
    for column, tests in results["paired_tests"].items():
        headlines = {n: c[column]["headline"] for n, c in results["methods"].items() if column in c}
        where = "In the shared band" if column == "shared_band" else "On unseen subjects"
        said += _highest(headlines, where, outcome_in(results).chance)
        said += _differences(tests, results["config"]["baseline"]) if tests else []
    if (best := results["controls"]["best_nuisance"])["flagged"]:
        said.append(f"One confound alone, {in_words(best['name'])}, classifies {classified(best)}.")
    return said + [SMOKE] * is_smoke(results)


def _highest(headlines: Mapping[str, Any], where: str, chance: float) -> Iterator[str]:
    scored = {name: one for name, one in headlines.items() if one["value"] is not None}
    if not scored:
        yield f"{where}, nobody can be compared with someone like them, so skill cannot be shown."
        return
    name, best = max(scored.items(), key=lambda item: item[1]["value"])
    figures = "{value:.2f} (95% interval {low:.2f} to {high:.2f})".format(**best)
    highest = "highest " * (len(scored) > 1)
    yield f"{where}, the {highest}{headline_name(best)} is that of {name}, {figures}."
    skilled = [name for name, one in scored.items() if one["low"] > chance]
    if not skilled:
        yield f"No interval lies above chance ({chance:g}), so no skill is shown."
    elif len(skilled) < len(scored):
        yield f"Only {listed_in_words(skilled)} can be told from chance."


def _differences(tests: list[dict[str, Any]], baseline: str | None) -> Iterator[str]:
    clear = [test for test in tests if test["p_bonferroni"] <= SIGNIFICANT]
    if not clear:
        between = f"from {baseline}" if baseline else "between them"
        yield f"The paired tests show no difference {between}, which does not make them equal."
        return
    pairs = (test["methods"][:: 1 if test["difference"] > 0 else -1] for test in clear)
    beaten = listed_in_words([f"{better} is above {worse}" for better, worse in pairs])
    yield f"By the paired tests, corrected for their number, {beaten}."
