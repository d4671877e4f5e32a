"""The tables of docs/results.md, in Markdown, from each finished run's results."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdd_jax import METHODS
from mdd_jax.evaluation.comparison import paired_tests
from mdd_jax.papers import paper_of
from mdd_jax.papers.exhibits import Paper as Claim
from mdd_jax.reports.evaluation import mean_and_sd, with_interval

from .runs import UNSEEN

Runs = dict[str, Any]
NOT_RUN = "not run"


class Paper(NamedTuple):
    name: str
    key: str  # with which its runs' names start
    method: str
    own: str  # the run under its protocol

    @property
    def claim(self) -> Claim:
        claim = paper_of(METHODS[self.method])
        assert claim is not None
        return claim


PAPERS = (
    Paper("Khan", "khan", "pdc_cnn3d", "khan-paper"),
    Paper("Dang", "dang", "multilayer_cnn", "dang-settled"),
    Paper("Xia", "xia", "attention_cnn", "xia-paper"),
    Paper("Kang", "kang", "asymmetry_cnn", "kang-paper"),
    Paper("İzci", "maps", "topomap_mobilenet", "maps-paper"),
    Paper("İzci", "regions", "region_features", "regions-paper"),
)
_NAMES = {paper.key: f"`{paper.method}`" for paper in PAPERS} | {
    "ours": "`band_covariance`",
    "riemann": "pyRiemann",
    "tutorial": "the tutorial's method",
}


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def steps(results: dict[str, Any]) -> str:
    """A fold's steps and batch, beside what the paper's epochs and batch would be on its rows."""
    folds, config = results["folds"], results["config"]["method"]
    if "steps" not in folds[0]:
        return ""
    ours = f"{np.mean([fold['steps'] for fold in folds]):,.0f} × {config['batch_size']}"
    if results["experiment"] not in METHODS:
        return f"<br>{ours}"
    paper: Any = METHODS[results["experiment"]]()
    rows = [fold["train_rows"] - fold["validation_windows"] for fold in folds]
    theirs = np.mean([paper.epochs * math.ceil(count / paper.batch_size) for count in rows])
    if not results["shortened"]:
        return f"<br>{ours}, the paper's"
    return f"<br>**{ours}** of {theirs:,.0f} × {paper.batch_size}"


def _right(results: dict[str, Any]) -> str:
    counts = np.array(results["metrics"]["subject"]["confusion"])
    return f"{np.trace(counts)}/{counts.sum()}"


def _cell(results: dict[str, Any] | None, level: str = "window") -> str:
    if not results:
        return NOT_RUN
    score = with_interval(results["metrics"][level], "accuracy")
    by_subject = "" if results["leaks_subjects"] or level == "subject" else f", {_right(results)}"
    return score + by_subject + steps(results)


def _named(results: dict[str, Any] | None) -> str:
    person = results and results["controls"]["names_the_person"]
    return f"{person['accuracy']:.0%}" if person else "–"


def _nuisance(results: dict[str, Any] | None) -> str:
    alone = results and results["controls"]["best_nuisance"]
    return f"{alone['name']}, {alone['right']}/{alone['total']}" if alone else "–"


def published(runs: Runs) -> str:
    def row(paper: Paper) -> list[str]:
        results, level = runs.get(paper.own), paper.claim.level
        return [
            f"{paper.name}, `{paper.method}`",
            results["protocol"] if results else paper.claim.protocol.describe(),
            f"{paper.claim.scores['accuracy']:.3f}",
            _cell(results, level),
            mean_and_sd(results or {}, level, "accuracy"),
            _named(results),
        ]

    header = ["", "split", "published", "ours", "over folds", "features name the person"]
    return _table(header, map(row, PAPERS))


def unseen(runs: Runs) -> str:
    def row(key: str) -> list[str]:
        whole, shared = runs.get(f"{key}-subject"), runs.get(f"{key}-shared")
        spread = mean_and_sd(whole or {}, "window", "accuracy")
        return [_NAMES[key], _cell(whole), spread, _cell(shared), _nuisance(whole or shared)]

    header = ["", "by subject", "over folds", "by subject, 2.5–28 Hz", "best nuisance alone"]
    return _table(header, map(row, _NAMES))


def paired(runs: Runs) -> str:
    """The correction is for every pair in both columns, whether or not it has been run."""
    family = len(UNSEEN) * (len(UNSEEN) - 1)
    tests: list[dict[str, Any]] = []
    for column in ("subject", "shared"):
        names = {key: f"{key}-{column}" for key in UNSEEN}
        calls = {_NAMES[k]: runs[name]["subjects"] for k, name in names.items() if name in runs}
        tests += [test | {"column": column} for test in paired_tests(calls)]
    if not tests:
        return "No paired test has been run."
    least = min(tests, key=lambda test: test["p"])
    where = {"subject": "by subject", "shared": "in the shared band"}[least["column"]]
    return (
        f"Of {family} paired tests (McNemar) between our methods, {len(tests)} have been run, "
        f"and {sum(test['p'] * family < 0.05 for test in tests)} pass Bonferroni's correction for "
        f"all {family}.\nThe least corrected p is {min(1, least['p'] * family):.3f}, for "
        f"{' against '.join(least['methods'])} {where}."
    )


def elsewhere(runs: Runs) -> str:
    def row(key: str) -> list[str]:
        if not (found := runs.get(f"{key}-elsewhere")):
            return [_NAMES[key], "", NOT_RUN, NOT_RUN]
        scores = found["scores"]["all"]
        return [
            _NAMES[key],
            "**shortened**" if found["shortened"] else "its own",
            f"{scores['called_mdd']} of {scores['count']}",
            f"{found['not_applicable']} of {found['recordings']}",
        ]

    header = ["", "schedule", "healthy people called MDD", "flagged as not applicable"]
    return _table(header, map(row, UNSEEN))


def kang(runs: Runs) -> str:
    def row(power: str, key: str) -> list[str]:
        leaking, control = runs.get(f"{key}-paper"), runs.get(f"{key}-shuffled")
        shuffled = control and f"{np.mean(control['controls']['shuffled']['window_accuracy']):.3f}"
        by_subject = _cell(runs.get(f"{key}-subject"))
        return [power, _cell(leaking), _named(leaking), shuffled or NOT_RUN, by_subject]

    header = ["power", "shuffled windows", "features name the person"]
    header += ["first fold, diagnoses shuffled", "by subject"]
    return _table(header, [row("relative", "kang"), row("absolute", "kang-absolute")])


def khan_splits(runs: Runs) -> str:
    if not (results := runs.get("khan-paper")):
        return "The hold-outs have not been run."
    people = len(results["folds"][0]["test_subjects"])
    each = [round(people * r["accuracy"]) for r in results["metrics"]["subject"]["per_repeat"]]
    alone = results["controls"]["best_nuisance"]
    return (
        f"In {len(each)} hold-outs of {people} people, it gets {', '.join(map(str, each))} right."
        f"\nIn the same splits, {alone['name']} alone scores {alone['right'] / alone['total']:.3f}."
    )


def khan_estimators(runs: Runs) -> str:
    def row(name: str, results: dict[str, Any] | None) -> list[str]:
        if not results:
            return [name, NOT_RUN, "", "", ""]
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
        return [name, _cell(results), *differing, f"{len(higher)} of 6"]

    header = ["estimator", "by subject", "stronger in MDD", "weaker in MDD"]
    names = {"Yule-Walker": "khan-subject", "least squares": "khan-least-squares-subject"}
    rows = [row(name, runs.get(run)) for name, run in names.items()]
    return _table([*header, "self-connections with a higher mean in MDD"], rows)


def dang(runs: Runs) -> str:
    if not (results := runs.get("dang-settled")):
        return "The long training has not been run."
    history = results["folds"][0]["history"]
    losses = history["validation_loss"]
    best = int(np.argmin(losses))
    return (
        f"It stopped after {len(losses)} passes. Validation loss was lowest after pass "
        f"{best + 1}, at {losses[best]:.3f}, and then ranged from\n"
        f"{min(losses[best + 1 :]):.3f} to {max(losses[best + 1 :]):.3f}."
    )


def grid(runs: Runs) -> str:
    if not (results := runs.get("regions-grid")):
        return "The grid has not been run."
    lines: dict[str, dict[str, str]] = {}
    for row in results["rows"]:
        classifier, region, *modes = row["name"].split(", ")
        ours, theirs = row["metrics"]["window"]["accuracy"], row["published"]["scores"]["accuracy"]
        lines.setdefault(", ".join([classifier, *modes]), {})[region] = f"{ours:.2f} / {theirs:.2f}"
    return _table(["", *lines["svm"]], ([name, *cells.values()] for name, cells in lines.items()))


BLOCKS: dict[str, Callable[[Runs], str]] = {
    block.__name__: block
    for block in (
        published,
        unseen,
        paired,
        elsewhere,
        kang,
        khan_splits,
        khan_estimators,
        dang,
        grid,
    )
}
