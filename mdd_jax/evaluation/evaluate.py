"""One method under one protocol, from a cohort to its report."""

import dataclasses
from typing import Any

import numpy as np

from ..audit.findings import examine
from ..data.cohort import Cohort
from ..data.reading import read
from ..errors import InputError, listed
from ..features.extraction import CACHE_VERSION, Features, extract
from ..methods.base import Method, Paper
from ..reports.evaluation import write_evaluation
from ..reports.panels import Panel
from ..runtime.files import fingerprint, read_versioned
from ..runtime.options import Options
from ..training.task import Weights
from .folds import Rows, run_folds
from .protocols import KINDS, Protocol
from .results import FORMAT_VERSION, Tested, fold_entries, header

OUTPUTS = ("results.json", "predictions.csv", "report.html")
PROTOCOLS = (*KINDS, "paper")


def choose_protocol(
    method: Method,
    name: str | Protocol,
    budget: str,
    *,
    folds: int | None = None,
    repeats: int | None = None,
    lists: dict[str, list[str]] | None = None,
) -> Protocol:
    """A protocol, with whatever is not given taken from the budget."""
    if isinstance(name, Protocol):
        base = name
    elif name not in PROTOCOLS:
        raise InputError(f"--protocol must be one of {', '.join(PROTOCOLS)}, not {name!r}.")
    elif name == "paper":
        if not method.paper:
            raise InputError(f"{method.name} has no paper, so no --protocol=paper. Use subject.")
        base = method.paper.protocol
    else:
        usual = 10 if budget == "paper" else method.quick_folds
        base = Protocol(
            name,
            folds=usual if name in ("subject", "window") else None,
            test_share={"holdout": 0.5, "window_holdout": 0.2}.get(name),
            lists=lists if name == "fixed" else None,
        )
    if (folds is not None and folds < 2) or (repeats is not None and repeats < 1):
        raise InputError("--folds must be at least 2, and --repeats at least 1.")
    return dataclasses.replace(
        base,
        folds=base.folds and (folds or (2 if budget == "smoke" else base.folds)),
        repeats=repeats or (base.repeats if budget == "paper" else 1),
    )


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
        self.method.check_shapes()
        usual = self.method.budgets.get("quick", {}).get("steps_per_epoch")
        if self.budget == "quick" and self.method.settings().get("steps_per_epoch") == usual:
            count = self.protocol.count(self.cohort) // self.protocol.repeats
            object.__setattr__(self, "method", self.method.for_folds(count))

    def config(self, seed: int) -> dict[str, Any]:
        protocol = dataclasses.asdict(self.protocol)
        return {
            "method": self.method.settings(),
            "protocol": protocol,
            "budget": self.budget,
            "seed": seed,
        }

    def identity(self, seed: int) -> str:
        return fingerprint(CACHE_VERSION, self.method.name, self.config(seed), self.cohort.digest)

    def stored(self, options: Options) -> dict[str, Any] | None:
        if not options.claim(self.identity(options.seed), *OUTPUTS).finished:
            return None
        return read_versioned(options.workdir / "results.json", FORMAT_VERSION)

    def run(self, options: Options) -> dict[str, Any] | None:
        """The results, or None while other tasks of a job array still owe folds."""
        if results := self.stored(options):
            return results
        method, protocol = self.method, self.protocol
        claim = options.claim(self.identity(options.seed), *OUTPUTS)
        features = extract(self.cohort, method, options.feature_cache, options.team)
        rows = Rows.of(method, features)
        folds = protocol.split(self.cohort, rows.subject, rows.y, options.seed)
        fitted = run_folds(method, rows, folds, protocol.leaks_subjects, claim.progress, options)
        if fitted is None:
            return None
        if options.team.may_write:
            tested = Tested.gather(rows, folds, fitted, method.pooling)
            statistics, panels = method.statistics(features)
            results = self._description(features, options.seed) | {
                "metrics": tested.metrics(options.seed),
                "by_condition": tested.by_condition(features, options.seed),
                "subjects": tested.subjects(),
                "folds": fold_entries(rows, folds, fitted),
                "statistics": statistics,
            }
            panels = self._examples(features, fitted[0].weights) + panels
            with claim.writing() as folder:
                write_evaluation(
                    folder, results, tested.recordings(features), tested.levels()[0], panels
                )
        options.team.wait()
        return self.stored(options)

    def _description(self, features: Features, seed: int) -> dict[str, Any]:
        method, paper = self.method, self.published or self.method.paper
        defaults = {field.name: field.default for field in dataclasses.fields(method)}
        notes = [*self.cohort.notes, *method.notes(self.cohort)]
        notes += self.protocol.roles(self.cohort)[1] if self.protocol.lists else []
        return header(method.name, self.config(seed), self.cohort.simulated) | {
            "protocol": self.protocol.describe(),
            "leaks_subjects": self.protocol.leaks_subjects,
            "shortened": method.shortened,
            "changed_settings": {n: v for n, v in method.settings().items() if v != defaults[n]},
            "parameters": method.parameters(),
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
        panels = []
        for label in (0, 1):
            example = int(np.argmax(features.label == label))
            recording = features.recordings[features.recording[example]]

            def window(recording: Any = recording) -> np.ndarray:
                signal, _ = read(recording, self.cohort.channels, self.cohort.repairs)
                return self.method.windows(signal.pick(self.method.channels))[0][0]

            panels += [
                dataclasses.replace(panel, title=f"{panel.title}: {recording.file}")
                for panel in self.method.signal_panels(window)
                + self.method.panels(features, example, weights)
            ]
        return panels
