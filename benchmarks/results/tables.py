"""The blocks of docs/results.md that set the methods side by side, and the list of all blocks."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mdd_jax import METHODS
from mdd_jax.evaluation.comparison import paired_tests
from mdd_jax.papers.exhibits import Paper as Claim
from mdd_jax.papers.registry import paper_of

from . import each_paper
from .cells import NOT_RUN, Runs, accuracy, confound, correct, markdown, named, spread, training
from .runs import UNSEEN


class Paper(NamedTuple):
    name: str
    key: str  # with which its runs' names start
    method: str
    as_published: str  # the run under its protocol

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
    "tutorial": "`own_method.py`",
}


def published(runs: Runs) -> str:
    def row(paper: Paper) -> list[str]:
        results, level = runs.get(paper.as_published), paper.claim.level
        return [
            f"{paper.name}, `{paper.method}`",
            results["protocol"] if results else paper.claim.protocol.describe(),
            f"{paper.claim.scores['accuracy']:.3f}",
            accuracy(results, level),
            spread(results, level),
            training(results),
            named(results),
        ]

    header = ["", "split", "published", "ours", "SD over folds", "training", "person identified"]
    return markdown(header, map(row, PAPERS))


def unseen(runs: Runs) -> str:
    def row(key: str) -> list[str]:
        whole, shared = runs.get(f"{key}-subject"), runs.get(f"{key}-shared")
        scores = accuracy(whole), spread(whole), correct(whole), accuracy(shared), correct(shared)
        return [_NAMES[key], training(whole), *scores]

    header = ["", "training", "window accuracy", "SD over folds", "subjects correct"]
    header += ["window accuracy, shared band", "subjects correct, shared band"]
    best = confound(runs.get("ours-subject"))
    return f"{markdown(header, map(row, _NAMES))}\n\nThe strongest confound alone, {best}."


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
        f"Of {len(tests)} paired tests (McNemar) between our methods, "
        f"{sum(test['p'] * family < 0.05 for test in tests)} pass Bonferroni's correction for "
        f"{family}.\nThe least corrected p is {min(1, least['p'] * family):.3f}, for "
        f"{' against '.join(least['methods'])} {where}."
    )


def elsewhere(runs: Runs) -> str:
    def row(key: str) -> list[str]:
        if not (found := runs.get(f"{key}-elsewhere")):
            return [_NAMES[key], "", NOT_RUN, NOT_RUN]
        scores = found["scores"]["all"]
        return [
            _NAMES[key],
            "**shortened**" if found["shortened"] else "full",
            f"{scores['called_mdd']} of {scores['count']}",
            f"{found['not_applicable']} of {found['recordings']}",
        ]

    header = ["", "training", "healthy people classified as MDD", "flagged as not applicable"]
    return markdown(header, map(row, UNSEEN))


BLOCKS: dict[str, Callable[[Runs], str]] = {
    block.__name__: block for block in (published, unseen, paired, elsewhere, *each_paper.BLOCKS)
}
