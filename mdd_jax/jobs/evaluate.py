"""One method under one protocol, from a cohort to its report."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..audit.findings import examine
from ..data.cohort import Cohort
from ..data.reading import read
from ..data.recording import Recording
from ..errors import listed
from ..evaluation.protocols import Protocol
from ..evaluation.rates import by_site
from ..evaluation.rows import Rows
from ..evaluation.tested import Tested, fold_entries
from ..features.feature_set import Features
from ..methods import threading_rules
from ..methods.base import Method
from ..methods.identity import identifying_settings
from ..methods.network import for_folds, parameters, shortened
from ..methods.settings import changed_settings
from ..methods.suitability import feature_axes, mains_notes
from ..papers import exhibits_of, paper_of
from ..papers.exhibits import Example, Paper
from ..reports.evaluation import write_evaluation
from ..reports.panels import Panel
from ..runtime.cores import allowed, side_by_side
from ..runtime.files import as_json, fingerprint, read_versioned
from ..runtime.options import Options
from ..runtime.team import on_one_cpu
from ..training.task import Weights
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

    def __post_init__(self) -> None:
        if problems := self.protocol.problems(self.cohort):
            raise listed(f"These data cannot be split as {self.protocol.describe()}:", problems)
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

    def identity(self, seed: int) -> str:
        return self._fingerprint(self.config(seed))

    def _folds_identity(self, seed: int) -> str:
        whole = dataclasses.replace(self.protocol, first=None)
        return self._fingerprint(self.config(seed) | {"protocol": whole.config()})

    def _fingerprint(self, config: dict[str, Any]) -> str:
        config = config | {"method": self._identifying}
        config |= {"sites": self.cohort.sites} if self.protocol.kind == "site" else {}
        return fingerprint(CACHE_VERSION, self.method.name, config, self.cohort.digest)

    @functools.cached_property
    def _identifying(self) -> dict[str, Any]:
        """Taken once, since a user's code may change its own globals as it runs."""
        return identifying_settings(self.method)

    def stored(self, options: Options) -> dict[str, Any] | None:
        claim = options.claim(self.identity(options.seed), *OUTPUTS)
        path = options.workdir / "results.json"
        return options.team.told(
            lambda: read_versioned(path, FORMAT_VERSION) if claim.finished else None
        )

    def run(self, options: Options) -> dict[str, Any] | None:
        """The results, or None while other tasks of a job array still owe folds."""
        if results := self.stored(options):
            return results
        method, protocol = self.method, self.protocol
        claim = options.claim(self.identity(options.seed), *OUTPUTS)
        # The first folds are the whole run's too, so a later run need not fit them again.
        whole = dataclasses.replace(claim, run=self._folds_identity(options.seed))
        features = extract(self.cohort, method, options.feature_cache, options.team)
        rows = Rows.of(method, features)
        folds = protocol.split(self.cohort, rows.subject, rows.y, options.seed)
        fitted = run_folds(method, rows, folds, protocol.leaks_subjects, whole.progress, options)
        if fitted is None:
            return None
        if options.team.may_write:
            tested = Tested.gather(rows, folds, fitted, method.pooling)
            subjects = tested.subjects()
            analyse = exhibits_of(type(method)).statistics
            statistics, panels = analyse(method, features) if analyse else ({}, [])
            results = self._description(features, options.seed) | {
                "metrics": tested.metrics(options.seed),
                "by_condition": tested.by_condition(features, options.seed),
                "by_site": by_site(subjects, self.cohort.sites),
                "subjects": subjects,
                "folds": fold_entries(rows, folds, fitted),
                "statistics": statistics,
            }
            if not options.keeps_outputs:
                return as_json(results)
            panels = self._examples(features, fitted[0].weights) + panels
            with claim.writing() as folder:
                write_evaluation(
                    folder, results, tested.recordings(features), tested.levels()[0], panels
                )
        options.team.wait()
        return self.stored(options)

    def _description(self, features: Features, seed: int) -> dict[str, Any]:
        method, paper = self.method, self.published or paper_of(type(self.method))
        notes = [*self.cohort.notes, *mains_notes(method, self.cohort)]
        notes += self.protocol.notes(self.cohort)
        return header(method.name, self.config(seed), self.cohort.simulated) | {
            "protocol": self.protocol.describe(),
            "leaks_subjects": self.protocol.leaks_subjects,
            "shortened": shortened(method),
            "changed_settings": changed_settings(method),
            "parameters": parameters(method),
            "published": paper
            and {
                "citation": paper.citation,
                "protocol": paper.protocol.describe(),
                "level": paper.level,
                "scores": dict(paper.scores),
            },
            "audit": examine(self.cohort).summary(),
            "notes": notes,
            "excluded": list(features.excluded),
        }

    def _examples(self, features: Features, weights: Weights) -> list[Panel]:
        """The method's figures for the first window of each class."""
        if not (figures := exhibits_of(type(self.method)).figures):
            return []
        panels = []
        for label in (0, 1):
            first = int(np.argmax(features.label == label))
            recording = features.recordings[features.recording[first]]
            signal = functools.partial(self._first_window, recording)
            panels += [
                dataclasses.replace(panel, title=f"{panel.title}: {recording.file}")
                for panel in figures(self.method, Example(features.values[first], signal, weights))
            ]
        return panels

    def _first_window(self, recording: Recording) -> np.ndarray:
        signal, _ = read(recording, self.cohort.channels, self.cohort.repairs)
        return self.method.windows(signal.pick(self.method.channels))[0][0]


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
