"""The blocks of docs/published.md that need more of a run than its accuracy."""

from typing import Any

import numpy as np

from mdd_jax.audit.candidates import in_words

from .cells import Runs, accuracy, correct, markdown


def kang(runs: Runs) -> str:
    def row(power: str, key: str) -> list[str]:
        leaking, control, unseen = (
            runs[f"{key}-{run}"] for run in ("paper", "shuffled", "subject")
        )
        person = leaking["controls"]["names_the_person"]["accuracy"]
        shuffled = np.mean(control["controls"]["shuffled"]["window_accuracy"])
        scores = accuracy(leaking), f"{person:.0%}", f"{shuffled:.3f}"
        return [power, *scores, accuracy(unseen), correct(unseen)]

    header = ["power", "shuffled windows", "person identified"]
    header += ["first fold, diagnoses shuffled", "unseen people's windows", "subjects correct"]
    return markdown(header, [row("relative", "kang"), row("absolute", "kang-absolute")])


def khan_splits(runs: Runs) -> str:
    results = runs["khan-paper"]
    people = len(results["folds"][0]["test_subjects"])
    each = [round(people * r["accuracy"]) for r in results["metrics"]["subject"]["per_repeat"]]
    alone = results["controls"]["best_nuisance"]
    return (
        f"In {len(each)} hold-outs of {people} people, it classifies "
        f"{', '.join(map(str, each))} correctly."
        f"\nIn the same splits, {in_words(alone['name'])} alone scores "
        f"{alone['right'] / alone['total']:.3f}."
    )


def khan_estimators(runs: Runs) -> str:
    def row(name: str, results: dict[str, Any]) -> list[str]:
        links = results["statistics"]["connections"]
        higher = [c for c in links if c["sink"] == c["source"] and c["mdd"] > c["hc"]]
        differing = [
            ", ".join(
                f"{c['sink']} ← {c['source']}"
                for c in links
                if c["p_bonferroni"] < 0.05 and (c["mdd"] > c["hc"]) == stronger
            )
            or "none"
            for stronger in (True, False)
        ]
        return [name, accuracy(results), correct(results), *differing, f"{len(higher)} of 6"]

    header = [
        "estimator",
        "window accuracy",
        "subjects correct",
        "stronger in MDD",
        "weaker in MDD",
    ]
    names = {"Yule-Walker": "khan-subject", "least squares": "khan-least-squares-subject"}
    rows = [row(name, runs[run]) for name, run in names.items()]
    return markdown([*header, "self-connections with a higher mean in MDD"], rows)


BLOCKS = (khan_splits, khan_estimators, kang)
