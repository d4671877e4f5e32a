"""An evaluation's keys, and what a work directory holds under them."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...methods.base import Method
from ...methods.identity import run_key
from ...methods.setting_types import show
from ...methods.settings import former_values
from ...runtime.files import as_json, fingerprint, read_versioned
from ...runtime.options import Options
from ...runtime.workdir import Claim, Key
from ..extraction import CACHE_VERSION
from ..results_header import FORMAT_VERSION
from ..run_facts import run_facts
from ..tuning.preparation import covariates_read
from .plan import Evaluation

OUTPUTS = ("results.json", "predictions.csv", "report.html")


def identity(plan: Evaluation, seed: int) -> Key:
    shuffles = {"permutations": plan.permutations} if plan.permutations else {}
    return _key(plan, plan.method, plan.config(seed) | shuffles)


def folds_identity(plan: Evaluation, method: Method, seed: int) -> Key:
    """The first folds are the whole run's too, and a candidate's are those of its plain run, so a
    later run need not fit them again."""
    whole = dataclasses.replace(plan.protocol, first=None)
    config = {name: value for name, value in plan.config(seed).items() if "tune" not in name}
    return _key(plan, method, config | {"protocol": whole.config()})


def _key(plan: Evaluation, method: Method, config: dict[str, Any]) -> Key:
    config = config | ({"sites": plan.cohort.sites} if plan.protocol.kind == "site" else {})
    config |= covariates_read(method, plan.cohort)
    name, data = method.name, plan.cohort.digest
    return run_key(
        method, plan.cohort, lambda own: (CACHE_VERSION, name, config | {"method": own}, data)
    )


def claim_for(plan: Evaluation, options: Options) -> Claim:
    inputs = fingerprint(plan.cohort.description, plan.published_scores(), plan.inner_folds)
    config = plan.config(options.seed) | {"protocol": plan.protocol.describe()}
    config |= {"split": plan.protocol.lists, "permutations": plan.permutations}
    del config["method"]
    about = run_facts("an evaluation", plan.cohort, plan.method, **config)
    try:
        return options.claim(identity(plan, options.seed), *OUTPUTS, about=about, inputs=inputs)
    except InputError as refusal:
        others = _other_settings(plan.method, options.workdir / "results.json")
        raise InputError(f"{refusal}{others}") from None


def finished_results(plan: Evaluation, claim: Claim) -> dict[str, Any] | None:
    if not claim.finished:
        return None
    results = read_versioned(claim.folder / "results.json", FORMAT_VERSION + 1)
    if plan.explain and "explanation" not in results:
        return None
    if "reuse" in results:
        return results
    # Releases up to 3094d34 kept no record of these columns, so their audit must show them.
    flagged = {"site", "age", "sex"}.intersection(plan.findings.flagged)
    return results if all(f"{name} " in results["audit"] for name in flagged) else None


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
