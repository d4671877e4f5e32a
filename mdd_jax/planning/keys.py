"""The key of each run, and what it stands for, so that a refusal can name what differs.

Stored runs resume only while each key's recipe stays what it is, byte for byte.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ..compat.settings import as_keyed
from ..data.cohort import Cohort
from ..extraction.adjusting import columns_of
from ..extraction.features import CACHE_VERSION
from ..methods.base import Method, adjust_of, as_needed
from ..methods.identity import feature_identity, own_code
from ..methods.network_method import has_objective
from ..methods.traits import Trait, declares
from ..options.types import show
from ..runtime.files import fingerprint
from ..runtime.runs import DIGEST, Key
from .plan import Plan

_LONGEST = 60  # characters of a value that is worth showing


def evaluation_key(plan: Plan) -> Key:
    shuffles = {"permutations": plan.permutations} if plan.permutations else {}
    return _evaluation_key(plan, plan.method, plan.config() | shuffles)


def folds_key(plan: Plan, method: Method) -> Key:
    """The first folds are the whole run's too, and a candidate's are those of its plain run, so a
    later run need not fit them again."""
    whole = dataclasses.replace(plan.protocol, first=None)
    config = {name: value for name, value in plan.config().items() if "tune" not in name}
    return _evaluation_key(plan, method, config | {"protocol": whole.config()})


def export_key(cohort: Cohort, method: Method) -> Key:
    needed = as_needed(method, cohort.used_infos)
    now, former = feature_identity(needed), feature_identity(needed, released=True)
    return fingerprint(now, cohort.digest), fingerprint(former, cohort.digest)


def method_key(
    method: Method, cohort: Cohort, parts: Callable[[dict[str, Any]], tuple[Any, ...]]
) -> Key:
    """The fingerprint of `parts`, which is given the settings that identify the method."""
    settings = as_keyed(as_needed(method, cohort.used_infos))
    if not (code := own_code(method)):
        return plain_key(*parts(settings))
    now, former = settings | {"code": code.whole.digest}, settings | {"code": code.released}
    return fingerprint(*parts(now)), fingerprint(*parts(former))


def plain_key(*parts: Any) -> Key:
    """For a run without a user's code."""
    return fingerprint(*parts), fingerprint(*parts)


def joined_key(plans: Iterable[Plan], *first: Any) -> Key:
    now, former = zip(*map(evaluation_key, plans), strict=True)
    return fingerprint(*first, now), fingerprint(*first, former)


def columns_read(method: Method, cohort: Cohort) -> dict[str, str]:
    """Those of the cohort, beside the labels, that a fit can depend on."""
    read = {}
    ignores = declares(method, Trait.IGNORES_COVARIATES, "fit", "predict")
    if cohort.covariates and (has_objective(method) or not ignores):
        values = cohort.covariates.matrix(cohort.recordings).tolist()
        read["covariates"] = fingerprint(cohort.covariates.columns, repr(values))
    if cohort.sites and has_objective(method):
        read["sites_read"] = fingerprint([recording.site for recording in cohort])
    if names := adjust_of(method):
        columns = columns_of(names, cohort.recordings)
        read["adjusted_for"] = fingerprint(repr([column.tolist() for column in columns.values()]))
    return read


def run_facts(job: str, cohort: Cohort, *methods: Method, **options: Any) -> dict[str, str]:
    recordings = cohort.recordings
    facts: dict[str, Any] = {"job": job, "method": [method.name for method in methods]}
    for method in methods:
        prefix = f"{method.name}." if len(methods) > 1 else ""
        facts |= {prefix + name: value for name, value in method.settings().items()}
        if code := own_code(method):
            facts[f"{DIGEST}code of {method.name}"] = code.whole.digest
    facts |= options | cohort.outcome.config() | {"the number of recordings": len(recordings)}
    facts["the list of loaded channels"] = cohort.channels
    columns = {
        "names of the files or subjects": [(r.file, r.subject) for r in recordings],
        "labels": [r.label for r in recordings],
        "signals": [cohort.infos[r.file].digest for r in recordings],
    }
    facts |= {DIGEST + name: fingerprint(column) for name, column in columns.items()}
    return dict(_shown(name, value) for name, value in facts.items() if value not in (None, {}, []))


def _evaluation_key(plan: Plan, method: Method, config: dict[str, Any]) -> Key:
    cohort = plan.cohort
    if plan.protocol.kind == "site":
        config = config | {"sites": cohort.sites}
    config = config | columns_read(method, cohort)

    def parts(settings: dict[str, Any]) -> tuple[Any, ...]:
        return CACHE_VERSION, method.name, config | {"method": settings}, cohort.digest

    return method_key(method, cohort, parts)


def _shown(name: str, value: Any) -> tuple[str, str]:
    text = repr(value) if isinstance(value, float | Mapping) else show(value)
    if len(text) > _LONGEST and name != "method":
        return DIGEST + name, fingerprint(text)
    return name, text.removesuffix(".0")
