"""Every method on the same subjects and folds, beside what the pass band alone scores."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from ..audit.findings import examine
from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.comparison import baselines, by_setup, paired_tests, permutation_p
from ..methods.base import Method
from ..methods.estimator import plain_json
from ..papers.registry import USUAL_METHODS, paper_of
from ..reports.comparison import COLUMNS, write_comparison
from ..runtime.files import as_json
from ..runtime.options import Options
from ..runtime.workdir import Key
from .cohort_record import record_cohort
from .evaluate.methods_text import comparison_text, write_methods
from .evaluate.plan import Evaluation
from .evaluate.run import run_all
from .evaluate.stored import identity
from .lookup import Choice, MethodLike, choose, names_a_file
from .request import Request
from .results_header import header
from .run_facts import run_facts
from .tuning.grid import Candidate

_FOLDS = 5


@dataclasses.dataclass(frozen=True)
class Comparison:
    methods: Mapping[str, Choice]
    full_schedule: Sequence[str] = ()  # methods that get the paper's schedule whatever the budget
    permutations: int = 0

    @classmethod
    def of(
        cls,
        methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None,
        full_schedule: Sequence[str],
        permutations: int,
    ) -> "Comparison":
        """A mapping gives each method its name."""
        if isinstance(methods, Mapping):
            choices = [choose(method, name) for name, method in methods.items()]
        else:
            given = methods.split(",") if isinstance(methods, str) else methods or USUAL_METHODS
            choices = [choose(m) for i, m in enumerate(given) if m not in given[:i]]
        names = [choice.name for choice in choices]
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"Two methods are called {name}. Rename one; from Python, pass a dictionary "
                    "from names to methods."
                )
            if "/" in name or "\\" in name:
                raise InputError(f"A method's name is also a folder's; {name} has a slash.")
        full = [choose(name).name if names_a_file(name) else name for name in full_schedule]
        return cls(dict(zip(names, choices, strict=True)), full, permutations)

    def check(self, request: Request) -> list[Method]:
        """Raises on mistakes that show without any data, and returns the methods as published."""
        if request.protocol in ("paper", "window", "window_holdout"):
            raise InputError(
                "compare runs each paper's protocol anyway. Give a --protocol by subject."
            )
        if request.first_folds:
            raise InputError("compare runs every fold. Drop --first_folds.")
        if stray := set(self.full_schedule) - set(self.methods):
            raise InputError(f"--full_schedule names {', '.join(stray)}, which --methods does not.")
        pairs = [(m, name) for m, choice in self.methods.items() for name in choice.names()]
        known = {spelling for m, name in pairs for spelling in (name, f"{m}.{name}")}
        if unknown := {*request.settings, *request.tune} - known:
            raise InputError(f"No compared method has a setting {unknown.pop()!r}. See --settings.")
        for name, choice in self.methods.items():
            self._request(name, request).method(choice)
        if any(name.rpartition(".")[2] == "passband" for name in request.tune):
            raise InputError(
                "compare runs each method with and without a passband. Do not tune it."
            )
        return [
            candidate.method
            for name, choice in self.methods.items()
            for candidate in self._request(name, request).candidates(choice, passband=None)
        ]

    def _request(self, name: str, request: Request) -> Request:
        """A setting applies to every method that has it, or as `METHOD.NAME` to one."""
        names = self.methods[name].names()

        def own(given: Mapping[str, Any]) -> dict[str, Any]:
            keys = (key for prefix in ("", f"{name}.") for key in given if key.startswith(prefix))
            return {
                key.removeprefix(f"{name}."): given[key]
                for key in keys
                if key.removeprefix(f"{name}.") in names
            }

        budget = "paper" if name in self.full_schedule else request.budget
        return dataclasses.replace(
            request, budget=budget, settings=own(request.settings), tune=own(request.tune)
        )

    def run(self, whole: Cohort, request: Request, options: Options) -> dict[str, Any] | None:
        request = request.for_cohort(whole)
        self.check(request)
        condition = request.settings.get("condition", "EC")
        cohort = whole.in_condition(condition)
        findings = examine(cohort)
        band = request.settings.get("passband") or findings.shared_band
        if not band:
            raise InputError(
                "The recordings share no band (see --experiment=audit). Give --passband."
            )
        each = {n: self._evaluations(n, whole, request, condition, band) for n in self.methods}
        cells = {(name, column): cell for name in each for column, cell in each[name].items()}
        parts = {}
        for (name, column), cell in cells.items():
            within = functools.partial(options.within, f"{name}-{cell.budget}")
            parts[name, column, 0] = cell, within(column)
            for i in range(1, 1 if column == "paper" else self.permutations + 1):
                shuffled = cell.shuffled(options.seed, i)
                parts[name, column, i] = shuffled, within(f"{column}-shuffle{i}")
        run = Key.joined(identity(evaluation, options.seed) for evaluation, _ in parts.values())
        about = run_facts(
            "a comparison",
            whole,
            *(own["subject"].method for own in each.values()),
            **vars(request),
            full_schedule=list(self.full_schedule),
            permutations=self.permutations,
            seed=options.seed,
        )
        claim = options.claim(run, "results.json", "report.html", about=about)
        record_cohort(whole, claim, options)
        if (found := run_all(list(parts.values()))) is None:
            return None
        done = dict(zip(parts, found, strict=True))

        def entry(name: str, column: str) -> dict[str, Any]:
            results = done[name, column, 0]
            kept = ("protocol", "leaks_subjects", "shortened", "published", "metrics", "excluded")
            chance = [
                r for (n, c, shuffle), r in done.items() if shuffle and (n, c) == (name, column)
            ]
            some = ("tuning", "by_class", "statements", "within_sites")
            present = (key for key in some if key in results)
            optional = ("over_folds", "roc", "controls", "estimator", *present)
            return {key: results[key] for key in kept} | {
                **{key: results.get(key) for key in optional},
                "by_setup": by_setup(results, findings.setups),
                "permutation_p": permutation_p(results, chance) if chance else None,
            }

        tuned = {n: [c.chosen for c in own["subject"].candidates] for n, own in each.items()}
        config = dataclasses.asdict(request) | {
            "settings": plain_json(dict(request.settings)),
            "tune": {name: grid for name, grid in tuned.items() if grid[0]},
            "lists": request.lists if request.protocol == "fixed" else None,
            "methods": list(self.methods),
            "full_schedule": self.full_schedule,
            "permutations": self.permutations,
            "seed": options.seed,
        }
        first = next(iter(self.methods))
        by_subject = cells[first, "subject"].protocol
        controls = baselines(cohort, findings, by_subject, options.seed)
        results = header("compare", config, cohort.simulated, cohort.outcome) | {
            "protocol": by_subject.describe(),
            "shortened": any(r["shortened"] for r in found),
            "shared_band": list(cells[first, "shared_band"].method.passband or ()),
            "audit": findings.summary(),
            "passband_alone": {key: controls["passband"][key] for key in ("right", "total")},
            "controls": controls,
            "reuse": options.reuse.notes,
            "notes": [*cohort.notes, *by_subject.notes(cohort), *options.reuse.notes],
            "excluded": list(cohort.excluded),
            "methods": {
                name: {column: entry(name, column) for column in COLUMNS if (name, column) in cells}
                for name in self.methods
            },
            "paired_tests": {
                column: paired_tests(
                    {name: done[name, column, 0]["subjects"] for name in self.methods},
                    2,
                    cohort.outcome,
                    cross_validated=by_subject.count(cohort) > 1,
                    sites=cohort.sites if by_subject.kind == "site" else None,
                )
                for column in ("subject", "shared_band")
            },
        }
        if options.team.may_write and options.keeps_outputs:
            recorded = {n: (cells[n, "subject"], done[n, "subject", 0]) for n in self.methods}
            papers = [name for name, column in cells if column == "paper"]
            write_methods(claim, text := comparison_text(recorded, results, papers))
            with claim.writing() as folder:
                write_comparison(folder, results, text)
        return as_json(results)

    def _evaluations(
        self, name: str, whole: Cohort, request: Request, condition: str, band: Any
    ) -> dict[str, Evaluation]:
        own, choice = self._request(name, request), self.methods[name]
        folds = request.folds or (2 if request.budget == "smoke" else _FOLDS)
        shared = dataclasses.replace(request, folds=folds).protocol_for(own.method(choice))
        plans = {
            column: (own.candidates(choice, condition=condition, passband=passband), shared)
            for column, passband in (("subject", None), ("shared_band", band))
        }
        if paper_of(choice.cls) and not whole.outcome.config():  # its figures are about depression
            as_published = dataclasses.replace(own, protocol="paper", folds=None, repeats=None)
            method = own.method(choice, passband=None)
            plans["paper"] = (Candidate(method),), as_published.protocol_for(own.method(choice))
        return {
            column: Evaluation(
                whole.in_condition(candidates[0].method.condition),
                candidates[0].method,
                protocol,
                own.budget,
                candidates=candidates,
                tune_folds=request.tune_folds,
            )
            for column, (candidates, protocol) in plans.items()
        }
