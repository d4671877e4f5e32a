"""What decides whether stored features, folds and results belong to a method."""

import contextlib
import contextvars
import dataclasses
import uuid
import weakref
from collections.abc import Iterator
from typing import Any

from ..runtime import source_code
from ..runtime.code_digest import Inspection, in_package, inspect_code, inspect_members
from ..runtime.source_code import Stage
from .base import Method
from .settings import Configurable
from .traits import GENERATED, code_members

_AFTER_FEATURES = (
    *("fit", "predict", "examples", "estimator", "problems", "create", "outputs"),
    *("network", "inputs", "optimiser", "loss", "augment", "objective", "on_epoch"),
)
_MAKE_FEATURES = ("features", "windows", "clean", "_paper_steps")


@dataclasses.dataclass(frozen=True)
class OwnCode:
    """A user's class, as a job found it."""

    whole: Inspection
    features: Inspection  # the members that bear on them, which may be none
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
    papers = {_paper_folder(type(method)) for method in methods} or {""}
    return _source_digest(stage, papers.pop() if len(papers) == 1 else None)


def _source_digest(stage: Stage, paper: str | None) -> str:
    job = _job.get() or _Job(source=source_code.snapshot())
    if (stage, paper) not in job.digests:
        job.digests[stage, paper] = source_code.digest_for(stage, job.source, paper)
    return job.digests[stage, paper]


def _paper_folder(cls: type) -> str | None:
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
    """Those that its features depend on. A user's own count only where their code may read them."""
    classes, code = type(method).__mro__, own_feature_code(method)
    later = {name for cls in classes for name in vars(cls).get("after_features", ())}
    if not (code and code.hands_on_self):
        ours = next(cls for cls in classes if issubclass(cls, Method) and in_package(cls))
        later |= method.setting_types().keys() - ours.setting_types().keys()
    later -= code.names if code else set()
    return {name: value for name, value in method.settings().items() if name not in later}


def own_feature_code(method: Method) -> Inspection | None:
    """None if its features are made by our code alone."""
    code = own_code(method)
    return None if code is None or code.features.is_empty else code.features


def feature_identity(method: Method) -> dict[str, Any]:
    """All that its features depend on, beside the signal. Methods with the same share them."""
    makers = [cls for cls in type(method).__mro__ if in_package(cls) and _makes_features(cls)]
    if code := own_feature_code(method):
        source = _source_digest("fits" if code.uses_our_networks else "features", None)
    else:
        source = _source_digest("features", _paper_folder(makers[0]) or "")
    return {
        "classes": [cls.__name__ for cls in makers],
        "settings": dict(sorted(feature_settings(method).items())),
        "our code": source,
        "own code": code and [code.digest, method.name if code.doubts else None],
    }


def _makes_features(cls: type) -> bool:
    """A paper's class may do so through any helper."""
    members = code_members(cls) - set(_AFTER_FEATURES)
    return bool(members if _paper_folder(cls) else members & set(_MAKE_FEATURES))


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


def _of_the_features(cls: type[Configurable]) -> Inspection:
    """From every member that replaces one of ours, unless ours only comes after the features."""
    ours = {name for base in cls.__mro__ if in_package(base) for name in code_members(base)}
    first = (ours - set(_AFTER_FEATURES)) | {"__getattr__", "__getattribute__"}
    return inspect_members(cls, first, _AFTER_FEATURES, [*GENERATED, *cls.setting_types()])


def _look_at(cls: type[Configurable], fresh: bool) -> OwnCode:
    whole = _whole(cls)
    if not (code := _before_running.get(whole.digest)):
        code = OwnCode(whole, _of_the_features(cls), whole.digest)
    if fresh or whole.doubts:
        code = dataclasses.replace(code, compiled=uuid.uuid4().hex)
    for function in whole.jitted:  # JAX would keep the globals that it first traced
        if _traced_as.get(function) != code.compiled:
            function.clear_cache()
        _traced_as[function] = code.compiled
    return code


def made_by_a_paper(method: Method) -> bool:
    return any(map(_paper_folder, type(method).__mro__))
