"""What decides whether stored features, folds and results belong to a method."""

import contextlib
import contextvars
import dataclasses
import uuid
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from ..data.cohort import Cohort
from ..runtime.code_digest import Inspection, inspect_code, is_ours
from ..runtime.files import fingerprint
from ..runtime.options import Options
from ..runtime.released_digest import released_digest
from ..runtime.workdir import Key
from ..training.recipe import HOOKS
from .base import Method, as_needed
from .settings import former_values, inherited

_TRAINING = ("network", "inputs", "optimiser", "estimator", "budgets")
_AFTER_FEATURES = ("fit", "predict", "examples", *_TRAINING)
_GENERATED = [
    f"__{name}__" for name in ["init", "eq", "hash", "repr", "setattr", "delattr", "replace"]
]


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
    found: dict[type[Method], OwnCode] = dataclasses.field(default_factory=dict)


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
    """None for the package's own methods, which `Reuse` watches."""
    if is_ours(cls := type(method)):
        return None
    job = _job.get() or _Job(fresh=False)
    if cls not in job.found:
        job.found[cls] = _look_at(cls, job.fresh)
    return job.found[cls]


def compiled_code(method: Method) -> str | None:
    return code.compiled if (code := own_code(method)) else None


def vouched_for(method: Method, options: Options) -> Options:
    """Options that reuse nothing, if an edit of the method could go unseen."""
    if not ((code := own_code(method)) and code.whole.doubts):
        return options
    why = f"the code of {method.name} {code.whole.doubts[0]}"
    return dataclasses.replace(options, reuse=options.reuse.doubting(why))


def run_key(
    method: Method, cohort: Cohort, parts: Callable[[dict[str, Any]], tuple[Any, ...]]
) -> Key:
    """The fingerprint of `parts`, which is given the settings that identify the method."""
    settings, code = _released_form(as_needed(method, cohort.used_surveys)), own_code(method)
    if not code:
        return Key.of(*parts(settings))
    digests = code.whole.digest, code.released
    return Key(*(fingerprint(*parts(settings | {"code": digest})) for digest in digests))


def feature_identity(method: Method, released: bool = False) -> dict[str, Any]:
    """The part of a method that its features depend on."""
    later = {name for names in inherited(type(method), "after_features") for name in names}
    digest = {}
    if code := own_code(method):
        now = code.features.digest, code.features.names
        digest["code"], named = code.released_features if released else now
        later -= named
    settings = {n: v for n, v in _released_form(method).items() if n not in later}
    return {"method": method.name} | settings | digest


def _released_form(method: Method) -> dict[str, Any]:
    """A newer setting at its former value is left out, so a release's fingerprints still match."""
    former = former_values(type(method))
    return {n: v for n, v in method.settings().items() if n not in former or v != former[n]}


def _whole(cls: type[Method]) -> Inspection:
    return inspect_code(cls, [*_GENERATED, *cls.kinds()])


def _look_at(cls: type[Method], fresh: bool) -> OwnCode:
    whole = _whole(cls)
    code = _before_running.get(whole.digest) or OwnCode(
        whole,
        inspect_code(cls, [*_GENERATED, *cls.kinds()], (*_AFTER_FEATURES, *HOOKS)),
        released_digest(cls, ["__init__", *cls.kinds()])[0],
        released_digest(cls, ["__init__", *cls.kinds()], _AFTER_FEATURES),
        whole.digest,
    )
    if fresh or whole.doubts:
        code = dataclasses.replace(code, compiled=uuid.uuid4().hex)
    for function in whole.jitted:  # JAX would keep the globals that it first traced
        if _traced_as.get(function) != code.compiled:
            function.clear_cache()
        _traced_as[function] = code.compiled
    return code
