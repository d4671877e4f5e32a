"""Every method on the same subjects and folds, beside what the pass band alone scores."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..audit import confounds
from ..audit.findings import examine
from ..data.cohort import Cohort
from ..errors import InputError
from ..methods import method_class
from ..methods.base import Method
from ..reports.comparison import COLUMNS, write_comparison
from ..runtime.files import fingerprint
from ..runtime.options import Options
from .evaluate import Evaluation
from .protocols import Protocol
from .results import header
from .tables import Request, run_all

_FOLDS = 5


@dataclasses.dataclass(frozen=True)
class Comparison:
    methods: Sequence[str]
    full_schedule: Sequence[str] = ()  # methods that get the paper's schedule whatever the budget
    permutations: int = 0

    def check(self, request: Request) -> list[Method]:
        """Raises on mistakes that show without any data, and returns the methods as published."""
        if request.protocol in ("paper", "window", "window_holdout"):
            raise InputError(
                "compare runs each paper's protocol anyway. Give a --protocol by subject."
            )
        if stray := set(self.full_schedule) - set(self.methods):
            raise InputError(f"--full_schedule names {', '.join(stray)}, which --methods does not.")
        known = {
            prefix + name
            for method in self.methods
            for name in method_class(method).kinds()
            for prefix in ("", f"{method}.")
        }
        if unknown := request.settings.keys() - known:
            raise InputError(f"No compared method has a setting {unknown.pop()!r}. See --settings.")
        for name in self.methods:
            self._request(name, request).method(name)
        return [self._request(name, request).method(name, passband=None) for name in self.methods]

    def _request(self, name: str, request: Request) -> Request:
        """A setting applies to every method that has it, or as `METHOD.NAME` to one."""
        settings = {
            setting: request.settings[prefix + setting]
            for prefix in ("", f"{name}.")
            for setting in method_class(name).kinds()
            if prefix + setting in request.settings
        }
        budget = "paper" if name in self.full_schedule else request.budget
        return dataclasses.replace(request, budget=budget, settings=settings)

    def run(self, whole: Cohort, request: Request, options: Options) -> dict[str, Any] | None:
        condition = request.settings.get("condition", "EC")
        cohort = whole.in_condition(condition)
        findings = examine(cohort)
        band = request.settings.get("passband") or findings.shared_band
        if not band:
            raise InputError(
                "The recordings share no band (see --experiment=audit). Give --passband."
            )
        cells = {
            (name, column): evaluation
            for name in self.methods
            for column, evaluation in self._evaluations(
                name, whole, request, condition, band
            ).items()
        }
        parts = {
            (name, column, shuffle): (
                dataclasses.replace(cell, cohort=shuffle_labels(cohort, options.seed, shuffle))
                if shuffle
                else cell,
                options.within(
                    f"{name}-{cell.budget}", column + (f"-shuffle{shuffle}" if shuffle else "")
                ),
            )
            for (name, column), cell in cells.items()
            for shuffle in range(1 if column == "paper" else self.permutations + 1)
        }
        run = fingerprint([evaluation.identity(options.seed) for evaluation, _ in parts.values()])
        claim = options.claim(run, "results.json", "report.html")
        if (found := run_all(list(parts.values()))) is None:
            return None
        done = dict(zip(parts, found, strict=True))

        def entry(name: str, column: str) -> dict[str, Any]:
            results = done[name, column, 0]
            kept = ("protocol", "leaks_subjects", "shortened", "published", "metrics", "excluded")
            chance = [
                r for (n, c, shuffle), r in done.items() if shuffle and (n, c) == (name, column)
            ]
            return {key: results[key] for key in kept} | {
                "by_setup": by_setup(results["subjects"], findings.setups),
                "permutation_p": permutation_p(results, chance) if chance else None,
            }

        config = dataclasses.asdict(request) | dataclasses.asdict(self) | {"seed": options.seed}
        by_subject = cells[self.methods[0], "subject"].protocol
        results = header("compare", config, cohort.simulated) | {
            "protocol": by_subject.describe(),
            "shortened": any(r["shortened"] for r in found),
            "shared_band": list(cells[self.methods[0], "shared_band"].method.passband or ()),
            "audit": findings.summary(),
            "passband_alone": passband_alone(cohort, by_subject, options.seed),
            "notes": [*cohort.notes, *(by_subject.roles(cohort)[1] if by_subject.lists else [])],
            "excluded": list(cohort.excluded),
            "methods": {
                name: {column: entry(name, column) for column in COLUMNS if (name, column) in cells}
                for name in self.methods
            },
            "paired_tests": {
                column: paired_tests(
                    {name: done[name, column, 0]["subjects"] for name in self.methods}
                )
                for column in ("subject", "shared_band")
            },
        }
        if options.team.may_write:
            with claim.writing() as folder:
                write_comparison(folder, results)
        return results

    def _evaluations(
        self, name: str, whole: Cohort, request: Request, condition: str, band: Any
    ) -> dict[str, Evaluation]:
        own = self._request(name, request)
        folds = request.folds or (2 if request.budget == "smoke" else _FOLDS)
        shared = dataclasses.replace(request, folds=folds).protocol_for(own.method(name))
        plans = {
            "subject": (own.method(name, condition=condition, passband=None), shared),
            "shared_band": (own.method(name, condition=condition, passband=band), shared),
        }
        if method_class(name).paper:
            as_published = dataclasses.replace(own, protocol="paper", folds=None, repeats=None)
            plans["paper"] = (
                own.method(name, passband=None),
                as_published.protocol_for(own.method(name)),
            )
        return {
            column: Evaluation(whole.in_condition(method.condition), method, protocol, own.budget)
            for column, (method, protocol) in plans.items()
        }


def passband_alone(cohort: Cohort, protocol: Protocol, seed: int) -> dict[str, int]:
    """Right and total calls of one threshold on the pass band, in the methods' own folds."""
    edges = confounds.by_subject(cohort)["passband"]
    subjects, y = np.array(list(cohort.labels)), np.array(list(cohort.labels.values()))
    right = np.concatenate(
        [
            confounds.threshold_calls(edges, y[None], fold.train, fold.test)[0] == y[fold.test]
            for fold in protocol.split(cohort, subjects, y, seed)
        ]
    )
    return {"right": int(right.sum()), "total": len(right)}


def shuffle_labels(cohort: Cohort, *seed: int) -> Cohort:
    shuffled = np.random.default_rng(seed).permutation(list(cohort.labels.values()))
    labels = dict(zip(cohort.labels, shuffled.tolist(), strict=True))
    relabelled = (dataclasses.replace(r, label=labels[r.subject]) for r in cohort.recordings)
    return dataclasses.replace(cohort, recordings=tuple(relabelled))


def permutation_p(results: dict[str, Any], shuffled: list[dict[str, Any]]) -> float:
    observed, *chance = (r["metrics"]["subject"]["auc"] for r in (results, *shuffled))
    return (1 + sum(auc >= observed for auc in chance)) / (1 + len(chance))


def by_setup(subjects: list[dict[str, Any]], setups: dict[str, list[str]]) -> dict[str, Any]:
    """Right and total calls for each label within each recording set-up."""
    return {
        setup: {
            label: [sum(s["decision"] == label for s in group), len(group)]
            for label in ("MDD", "HC")
            for group in [[s for s in subjects if s["subject"] in members and s["label"] == label]]
        }
        for setup, members in setups.items()
    }


def paired_tests(calls: dict[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """McNemar's exact test on the subjects that both methods scored, Bonferroni corrected."""
    right = {
        m: {s["subject"]: s["decision"] == s["label"] for s in rows} for m, rows in calls.items()
    }
    pairs, tests = list(itertools.combinations(right, 2)), []
    for a, b in pairs:
        common = right[a].keys() & right[b].keys()
        only = [sum(right[x][s] and not right[y][s] for s in common) for x, y in ((a, b), (b, a))]
        p = float(stats.binomtest(only[0], sum(only)).pvalue) if sum(only) else 1.0
        tests.append(
            {
                "methods": [a, b],
                "subjects": len(common),
                "only_right": only,
                "p": p,
                "p_bonferroni": min(1.0, p * len(pairs)),
            }
        )
    return tests
