"""One method under one protocol, from a cohort to its report."""

import dataclasses
import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..audit.findings import Findings, examine
from ..data.cohort import Cohort
from ..errors import InputError, listed
from ..evaluation.comparison import alike_in_setup, permutation_p, shuffle_labels
from ..evaluation.protocols import Fold, Protocol
from ..evaluation.rates import by_site
from ..evaluation.rows import Rows
from ..evaluation.shortcuts import best_nuisance, names_the_person
from ..evaluation.tested import Tested, fold_entries
from ..features.feature_set import Features
from ..methods import threading_rules
from ..methods.base import Method
from ..methods.estimator import EstimatorMethod
from ..methods.identity import own_code, run_key, vouched_for
from ..methods.network import for_folds, parameters, shortened
from ..methods.settings import changed_settings, former_values
from ..methods.suitability import feature_axes, mains_notes
from ..methods.values import show
from ..papers import exhibits_of, paper_of
from ..papers.exhibits import Paper
from ..reports.evaluation import write_evaluation
from ..runtime.cores import allowed, side_by_side
from ..runtime.files import as_json, fingerprint, read_versioned
from ..runtime.options import Options
from ..runtime.team import on_one_cpu
from ..runtime.workdir import Claim, Key
from .examples import example_panels
from .extraction import CACHE_VERSION, extract
from .fold_runner import run_folds
from .header import FORMAT_VERSION, header

OUTPUTS = ("results.json", "predictions.csv", "report.html")


@dataclasses.dataclass(frozen=True)
class Evaluation:
    cohort: Cohort
    method: Method
    protocol: Protocol
    budget: str
    published: Paper | None = None  # if not the method's own headline
    permutations: int = 0  # refits with the diagnoses shuffled between people
    has_shuffled_labels: bool = False

    def __post_init__(self) -> None:
        if problems := self.protocol.problems(self.cohort):
            raise listed(f"These data cannot be split as {self.protocol.describe()}:", problems)
        if self.permutations < 0:
            raise InputError("--permutations must not be negative.")
        feature_axes(self.method)
        if self.budget == "quick":
            count = self.protocol.count(self.cohort) // self.protocol.repeats
            object.__setattr__(self, "method", for_folds(self.method, count))

    def config(self, seed: int) -> dict[str, Any]:
        return {
            "method": self.method.settings(),
            "protocol": self.protocol.config(),
            "budget": self.budget,
            "seed": seed,
        }

    def identity(self, seed: int) -> Key:
        return self._fingerprint(
            self.config(seed) | ({"permutations": self.permutations} if self.permutations else {})
        )

    def _folds_identity(self, seed: int) -> Key:
        whole = dataclasses.replace(self.protocol, first=None)
        return self._fingerprint(self.config(seed) | {"protocol": whole.config()})

    def _fingerprint(self, config: dict[str, Any]) -> Key:
        config = config | ({"sites": self.cohort.sites} if self.protocol.kind == "site" else {})
        name, data = self.method.name, self.cohort.digest
        return run_key(
            self.method, lambda own: (CACHE_VERSION, name, config | {"method": own}, data)
        )

    @functools.cached_property
    def _findings(self) -> Findings:
        return examine(self.cohort)

    def _claim(self, options: Options) -> Claim:
        inputs = fingerprint(self.cohort.description, self._published())
        try:
            return options.claim(self.identity(options.seed), *OUTPUTS, inputs=inputs)
        except InputError as refusal:
            others = _other_settings(self.method, options.workdir / "results.json")
            raise InputError(f"{refusal}{others}") from None

    def _stored(self, claim: Claim) -> dict[str, Any] | None:
        if not claim.finished:
            return None
        results = read_versioned(claim.folder / "results.json", FORMAT_VERSION)
        # Releases up to 3094d34 kept no record of these columns, so their audit must show them.
        if "reuse" not in results:
            flagged = {"site", "age", "sex"}.intersection(self._findings.flagged)
            return results if all(f"{name} " in results["audit"] for name in flagged) else None
        return results

    def run(self, options: Options) -> dict[str, Any] | None:
        """The results, or None while other tasks of a job array still owe folds."""
        method, protocol, options = self.method, self.protocol, vouched_for(self.method, options)
        claim = self._claim(options)
        if results := options.team.told(lambda: self._stored(claim)):
            return results
        # The first folds are the whole run's too, so a later run need not fit them again.
        progress = claim.progress(self._folds_identity(options.seed))
        features = extract(self.cohort, method, options)
        rows = Rows.of(method, features)
        folds = protocol.split(self.cohort, rows.subject, rows.y, options.seed)
        fitted = run_folds(method, rows, folds, protocol.leaks_subjects, progress, options)
        chance = run_all(
            [
                (self.shuffled(options.seed, index), options.within(f"shuffle{index}"))
                for index in range(1, self.permutations + 1)
            ]
        )
        if fitted is None or chance is None:
            return None
        if options.team.may_write:
            tested = Tested.gather(rows, folds, fitted, method.pooling)
            subjects = tested.subjects()
            analyse = exhibits_of(type(method)).statistics
            statistics, panels = analyse(method, features) if analyse else ({}, [])
            results = self._description(features, options) | {
                "metrics": tested.metrics(options.seed),
                "over_folds": tested.over_folds(folds),
                "roc": tested.roc(),
                "by_condition": tested.by_condition(features, options.seed),
                "by_site": by_site(subjects, self.cohort.sites),
                "subjects": subjects,
                "folds": fold_entries(rows, folds, fitted),
                "statistics": statistics,
            }
            results["controls"] = self._controls(results, rows, folds, chance)
            if not options.keeps_outputs:
                return as_json(results)
            panels = example_panels(self.cohort, method, features, fitted[0].weights) + panels
            with claim.writing() as folder:
                write_evaluation(
                    folder, results, tested.recordings(features), tested.levels()[0], panels
                )
        options.team.wait()
        path = claim.folder / "results.json"
        return options.team.told(lambda: read_versioned(path, FORMAT_VERSION))

    def _published(self) -> dict[str, Any] | None:
        if not (paper := self.published or paper_of(type(self.method))):
            return None
        return {
            "citation": paper.citation,
            "protocol": paper.protocol.describe(),
            "level": paper.level,
            "scores": dict(paper.scores),
        }

    def _description(self, features: Features, options: Options) -> dict[str, Any]:
        method = self.method
        notes = [*self.cohort.notes, *mains_notes(method, self.cohort)]
        notes += [*self.protocol.notes(self.cohort), *options.reuse.notes]
        first = header(method.name, self.config(options.seed), self.cohort.simulated)
        if code := own_code(method):
            first["versions"] = code.whole.libraries | first["versions"]
        if isinstance(method, EstimatorMethod):
            first["estimator"] = method.described()
            notes += method.notes()
        return first | {
            "protocol": self.protocol.describe(),
            "leaks_subjects": self.protocol.leaks_subjects,
            "shuffled_labels": self.has_shuffled_labels,
            "shortened": shortened(method),
            "changed_settings": changed_settings(method),
            "parameters": parameters(method),
            "published": self._published(),
            "audit": self._findings.summary(),
            "reuse": options.reuse.notes,
            "notes": notes,
            "excluded": list(features.excluded),
        }

    def _controls(
        self,
        results: dict[str, Any],
        rows: Rows,
        folds: Sequence[Fold],
        chance: list[dict[str, Any]],
    ) -> dict[str, Any]:
        leaks = self.protocol.leaks_subjects
        shuffled = {
            "window_accuracy": [r["metrics"]["window"]["accuracy"] for r in chance],
            "subject_auc": [r["metrics"]["subject"]["auc"] for r in chance],
            "within_setups": not leaks,
            "p": permutation_p(results, chance),
        }
        return {
            "names_the_person": names_the_person(rows, folds[0]) if leaks else None,
            "best_nuisance": best_nuisance(
                self.cohort, self._findings, rows.subject, None if leaks else folds
            ),
            "shuffled": shuffled if chance else None,
        }

    def shuffled(self, seed: int, index: int) -> "Evaluation":
        """The same with the diagnoses dealt out again.

        Where people leak, any shuffle shows what knowing them scores. Elsewhere a shuffle stays
        within set-ups, or a method that reads only the amplifier would pass.
        """
        groups = None
        if not self.protocol.leaks_subjects:
            groups = alike_in_setup(self.cohort, self._findings.setups)
        cohort = shuffle_labels(self.cohort, seed, index, within=groups)
        return dataclasses.replace(self, cohort=cohort, permutations=0, has_shuffled_labels=True)


def _other_settings(method: Method, results: Path) -> str:
    """Names what a stored run set otherwise, which a change of our defaults would hide."""
    try:
        stored = former_values(type(method)) | json.loads(results.read_bytes())["config"]["method"]
    except (OSError, ValueError, KeyError, TypeError):
        return ""
    now = as_json(method.settings())
    if stored.keys() != now.keys():
        return ""
    flags = [f"--set={name}={show(value)}" for name, value in stored.items() if value != now[name]]
    return f" That run had {' '.join(flags)}." if flags else ""


def run_all(parts: Sequence[tuple[Evaluation, Options]]) -> list[dict[str, Any]] | None:
    """Every part's results, or None while other tasks of a job array still owe some."""
    if on_one_cpu() and not any(options.team.connected for _, options in parts):
        together = [part for part in parts if threading_rules.wholly(part[0].method)]
        # Each holds its features, so only as many run as it takes to fill the cores.
        folds = min((e.protocol.count(e.cohort) for e, _ in together), default=1)
        done = side_by_side(_run, together, at_most=-(-allowed() // folds) + 1)
    else:
        together, done = [], []
    known = dict(zip(map(id, together), done, strict=True))
    first = [known[id(part)] if id(part) in known else _run(part) for part in parts]
    # Another task may have completed an early part in the meantime.
    found = [results or _run(part) for results, part in zip(first, parts, strict=True)]
    return [results for results in found if results] if all(found) else None


def _run(part: tuple[Evaluation, Options]) -> dict[str, Any] | None:
    return part[0].run(part[1])
