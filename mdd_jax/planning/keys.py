"""The key of each run, and what it stands for, so that a refusal can name what differs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..data.cohort import Cohort
from ..extraction.adjusting import columns_of
from ..methods.base import Method
from ..methods.identity import identity, our_code, own_code
from ..methods.network_method import has_objective
from ..methods.traits import Trait, declares
from ..options.types import show
from ..runtime.files import fingerprint
from ..runtime.runs import DIGEST, OUR_CODE
from .plan import Plan

_LONGEST = 60  # characters of a value that is worth showing


def evaluation_key(plan: Plan) -> str:
    return _key(plan, plan.method, plan.config() | {"permutations": plan.permutations})


def folds_key(plan: Plan, method: Method) -> str:
    """The first folds are the whole run's too, and a candidate's are those of its run without
    tuning, so a later run need not fit them again."""
    whole = dataclasses.replace(plan.protocol, first=None)
    config = {name: value for name, value in plan.config().items() if "tune" not in name}
    return _key(plan, method, config | {"protocol": whole.config()})


def _key(plan: Plan, method: Method, config: dict[str, Any]) -> str:
    cohort = plan.cohort
    sites = cohort.sites if plan.protocol.kind == "site" else None
    config = config | {"method": identity(method), "sites": sites}
    return fingerprint(config, columns_read(method, cohort), cohort.digest)


def columns_read(method: Method, cohort: Cohort) -> dict[str, str]:
    """Those of the cohort, beside the labels, that a fit can depend on."""
    read = {}
    ignores = declares(method, Trait.IGNORES_COVARIATES, "fit", "predict")
    if cohort.covariates and (has_objective(method) or not ignores):
        values = cohort.covariates.matrix(cohort.recordings).tolist()
        read["covariates"] = fingerprint(cohort.covariates.columns, repr(values))
    if cohort.sites and has_objective(method):
        read["sites_read"] = fingerprint([recording.site for recording in cohort])
    if method.adjust:
        columns = columns_of(method.adjust, cohort.recordings)
        read["adjusted_for"] = fingerprint(repr([column.tolist() for column in columns.values()]))
    return read


def run_config(job: str, cohort: Cohort, *methods: Method, **options: Any) -> dict[str, str]:
    recordings = cohort.recordings
    config: dict[str, Any] = {"job": job, "method": [method.name for method in methods]}
    config[OUR_CODE] = our_code("fits", *methods)
    for method in methods:
        prefix = f"{method.name}." if len(methods) > 1 else ""
        config |= {prefix + name: value for name, value in method.settings().items()}
        if code := own_code(method):
            config[f"{DIGEST}code of {method.name}"] = code.whole.digest
    config |= options | cohort.outcome.config() | {"the number of recordings": len(recordings)}
    config["the list of loaded channels"] = cohort.channels
    columns = {
        "names of the files or subjects": [(r.file, r.subject) for r in recordings],
        "labels": [r.label for r in recordings],
        "signals": [cohort.surveys[r.file].digest for r in recordings],
    }
    config |= {DIGEST + name: fingerprint(column) for name, column in columns.items()}
    stated = {name: value for name, value in config.items() if value not in (None, {}, [], ())}
    return dict(_shown(name, value) for name, value in stated.items())


def _shown(name: str, value: Any) -> tuple[str, str]:
    text = repr(value) if isinstance(value, float | Mapping) else show(value)
    if len(text) > _LONGEST and name != "method":
        return DIGEST + name, fingerprint(text)
    return name, text.removesuffix(".0")
