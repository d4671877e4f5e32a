"""What decides whether stored features, folds and results belong to a method."""

from typing import Any

from ..runtime.code_digest import inspect_code, is_ours
from .base import Method
from .settings import former_values, inherited

_AFTER_FEATURES = (
    "fit",
    "predict",
    "examples",
    "network",
    "inputs",
    "optimiser",
    "estimator",
    "budgets",
)


def own_code(method: Method) -> str | None:
    """A digest of a user's method. The package's own go by `CACHE_VERSION` instead."""
    return None if is_ours(type(method)) else inspect_code(type(method), _generated(method))[0]


def identifying_settings(method: Method) -> dict[str, Any]:
    return _released_form(method) | ({"code": code} if (code := own_code(method)) else {})


def feature_identity(method: Method) -> dict[str, Any]:
    """The part of a method that its features depend on."""
    later = {name for names in inherited(type(method), "after_features") for name in names}
    code = {}
    if not is_ours(type(method)):
        code["code"], named = inspect_code(type(method), _generated(method), _AFTER_FEATURES)
        later -= named
    settings = {n: v for n, v in _released_form(method).items() if n not in later}
    return {"method": method.name} | settings | code


def _released_form(method: Method) -> dict[str, Any]:
    """A newer setting at its former value is left out, so a release's fingerprints still match."""
    former = former_values(type(method))
    return {n: v for n, v in method.settings().items() if n not in former or v != former[n]}


def _generated(method: Method) -> tuple[str, ...]:
    """Members that only repeat the settings."""
    return ("__init__", *method.kinds())
