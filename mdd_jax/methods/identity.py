"""What decides whether stored features, folds and results belong to a method."""

import contextlib
import contextvars
import dataclasses
import uuid
import weakref
from collections.abc import Iterator
from typing import Any

from ..compat.code_digest import released_digest
from ..compat.settings import as_keyed
from ..runtime.code_digest import Inspection, in_package, inspect_code
from ..training.recipe import HOOKS, is_objective
from .base import Method
from .settings import Configurable
from .traits import GENERATED

_TRAINING = ("network", "inputs", "optimiser", "estimator", "budgets")
_AFTER_FEATURES = ("fit", "predict", "examples", *_TRAINING)


@dataclasses.dataclass(frozen=True)
class OwnCode:
    """A user's class, as a job found it."""

    whole: Inspection
    features: Inspection  # without the members that only come after them
    released: str
    released_features: tuple[str, frozenset[str]]
    compiled: str  # programs that were compiled under another value are out of date


@dataclasses.dataclass(frozen=True)
class _Job:
    fresh: bool
    holders: dict[int, type[Configurable]] = dataclasses.field(default_factory=dict)
    found: dict[type[Configurable], OwnCode] = dataclasses.field(default_factory=dict)


_job: contextvars.ContextVar[_Job | None] = contextvars.ContextVar("job", default=None)
_before_running: dict[str, OwnCode] = {}  # by the digest that a job left behind
_traced_as: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def one_job(fresh: bool = False) -> Iterator[None]:
    """Looks at each class once. What its code changes meanwhile, such as a memo, is no edit."""
    token = _job.set(job := _Job(fresh))
    try:
        yield
    finally:
        _job.reset(token)
        for cls, before in job.found.items():
            if not (after := _whole(cls)).doubts:
                _before_running[after.digest] = before


def own_code(method: Method) -> OwnCode | None:
    """None for the package's own methods, whose source is in every stamp."""
    return None if in_package(cls := type(method)) else _code_of(cls)


def function_code(function: Any) -> OwnCode:
    """That of a user's cleaning step."""
    holders = (_job.get() or _Job(fresh=False)).holders  # a class for each, to be inspected
    if id(function) not in holders:
        members = {"function": staticmethod(function), "__module__": "cleaning step"}
        holders[id(function)] = type("Step", (Configurable,), members)
    return _code_of(holders[id(function)])


def _code_of(cls: type[Configurable]) -> OwnCode:
    job = _job.get() or _Job(fresh=False)
    if cls not in job.found:
        job.found[cls] = _look_at(cls, job.fresh)
    return job.found[cls]


def compiled_code(method: Method) -> str | None:
    return code.compiled if (code := own_code(method)) else None


def feature_identity(method: Method, released: bool = False) -> dict[str, Any]:
    """The part of a method that its features depend on."""
    later = {name for cls in type(method).__mro__ for name in vars(cls).get("after_features", ())}
    digest = {}
    if code := own_code(method):
        now = code.features.digest, code.features.names
        digest["code"], named = code.released_features if released else now
        later -= named
    settings = {n: v for n, v in as_keyed(method).items() if n not in later}
    return {"method": method.name} | settings | digest


def _whole(cls: type[Configurable]) -> Inspection:
    return inspect_code(cls, [*GENERATED, *cls.setting_types()])


def _look_at(cls: type[Configurable], fresh: bool) -> OwnCode:
    whole = _whole(cls)
    later = [*_AFTER_FEATURES, *HOOKS]
    if is_objective(getattr(cls, "objective", None), whole.names):
        later.append("objective")
    code = _before_running.get(whole.digest) or OwnCode(
        whole,
        inspect_code(cls, [*GENERATED, *cls.setting_types()], later),
        released_digest(cls, ["__init__", *cls.setting_types()])[0],
        released_digest(cls, ["__init__", *cls.setting_types()], _AFTER_FEATURES),
        whole.digest,
    )
    if fresh or whole.doubts:
        code = dataclasses.replace(code, compiled=uuid.uuid4().hex)
    for function in whole.jitted:  # JAX would keep the globals that it first traced
        if _traced_as.get(function) != code.compiled:
            function.clear_cache()
        _traced_as[function] = code.compiled
    return code
