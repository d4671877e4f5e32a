"""What decides whether stored features, folds and results belong to a method."""

import contextlib
import contextvars
import dataclasses
import uuid
import weakref
from collections.abc import Iterator
from typing import Any

from ..runtime import source_code
from ..runtime.code_digest import Inspection, in_package, inspect_code
from ..runtime.source_code import Stage
from .base import Method
from .settings import Configurable
from .traits import GENERATED

_AFTER_FEATURES = (
    *("fit", "predict", "examples", "estimator", "budgets"),
    *("network", "inputs", "optimiser", "loss", "augment", "objective"),
)


@dataclasses.dataclass(frozen=True)
class OwnCode:
    """A user's class, as a job found it."""

    whole: Inspection
    features: Inspection  # without the members that only come after them
    compiled: str  # programs that were compiled under another value are out of date


@dataclasses.dataclass(frozen=True)
class _Job:
    fresh: bool = False
    source: dict[str, str] = dataclasses.field(default_factory=dict)  # each file's digest
    digests: dict[tuple[Stage, str | None], str] = dataclasses.field(default_factory=dict)
    holders: dict[int, type[Configurable]] = dataclasses.field(default_factory=dict)
    found: dict[type[Configurable], OwnCode] = dataclasses.field(default_factory=dict)


_job: contextvars.ContextVar[_Job | None] = contextvars.ContextVar("job", default=None)
_before_running: dict[str, OwnCode] = {}  # by the digest that a job left behind
_traced_as: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def one_job(fresh: bool = False) -> Iterator[None]:
    """Looks at all code once. What a user's code changes meanwhile, such as a memo, is no edit."""
    token = _job.set(job := _Job(fresh, source_code.snapshot()))
    try:
        yield
    finally:
        _job.reset(token)
        for cls, before in job.found.items():
            if not (after := _whole(cls)).doubts:
                _before_running[after.digest] = before


def our_code(stage: Stage, *methods: Method) -> str:
    """A digest of our source, as far as it bears on that stage of these methods."""
    job = _job.get() or _Job(source=source_code.snapshot())
    papers = {_paper_folder(type(method)) for method in methods} or {""}
    paper = papers.pop() if len(papers) == 1 else None
    if (stage, paper) not in job.digests:
        job.digests[stage, paper] = source_code.digest_for(stage, job.source, paper)
    return job.digests[stage, paper]


def _paper_folder(cls: type[Method]) -> str | None:
    """None for a user's class, which may draw on any."""
    parts = cls.__module__.split(".")
    return parts[2] if parts[:2] == ["mdd_jax", "papers"] else None


def own_code(method: Method) -> OwnCode | None:
    """None for the package's own methods."""
    return None if in_package(cls := type(method)) else _code_of(cls)


def function_code(function: Any) -> OwnCode:
    """That of a user's cleaning step."""
    holders = (_job.get() or _Job()).holders  # a class for each, to be inspected
    if id(function) not in holders:
        members = {"function": staticmethod(function), "__module__": "cleaning step"}
        holders[id(function)] = type("Step", (Configurable,), members)
    return _code_of(holders[id(function)])


def compiled_code(method: Method) -> str | None:
    return code.compiled if (code := own_code(method)) else None


def feature_settings(method: Method) -> dict[str, Any]:
    """Those that its features depend on."""
    later = {name for cls in type(method).__mro__ for name in vars(cls).get("after_features", ())}
    if code := own_code(method):
        later -= code.features.names
    return {name: value for name, value in method.settings().items() if name not in later}


def feature_identity(method: Method) -> dict[str, Any]:
    """All that its features depend on, beside the signal."""
    code = own_code(method)
    uses_a_network = code is not None and code.features.uses_our_networks
    return {
        "method": method.name,
        "settings": feature_settings(method),
        "our code": our_code("fits" if uses_a_network else "features", method),
        "own code": code and code.features.digest,
    }


def identity(method: Method) -> dict[str, Any]:
    """All that its fits depend on, beside their rows and seeds."""
    code = own_code(method)
    return {
        "method": method.name,
        "settings": method.settings(),
        "our code": our_code("fits", method),
        "own code": code and code.whole.digest,
    }


def _code_of(cls: type[Configurable]) -> OwnCode:
    job = _job.get() or _Job()
    if cls not in job.found:
        job.found[cls] = _look_at(cls, job.fresh)
    return job.found[cls]


def _whole(cls: type[Configurable]) -> Inspection:
    return inspect_code(cls, [*GENERATED, *cls.setting_types()])


def _look_at(cls: type[Configurable], fresh: bool) -> OwnCode:
    whole = _whole(cls)
    if not (code := _before_running.get(whole.digest)):
        features = inspect_code(cls, [*GENERATED, *cls.setting_types()], _AFTER_FEATURES)
        code = OwnCode(whole, features, whole.digest)
    if fresh or whole.doubts:
        code = dataclasses.replace(code, compiled=uuid.uuid4().hex)
    for function in whole.jitted:  # JAX would keep the globals that it first traced
        if _traced_as.get(function) != code.compiled:
            function.clear_cache()
        _traced_as[function] = code.compiled
    return code
