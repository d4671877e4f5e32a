"""A user's stored model calls the kernels with the defaults that it was fitted with."""

import contextlib
import inspect
import threading
from collections.abc import Iterator
from typing import Any
from unittest import mock

from .. import kernels
from ..methods.base import Method
from ..runtime.code_digest import in_package, inspect_code

_MVAR = ("yule_walker", "least_squares_mvar", "time_reversed_granger")
_WELCH = ("welch", "coherence", "band_power", "aperiodic", "alpha_peak")
_UP_TO_0_4: dict[str, dict[str, Any]] = {
    **{name: {"remove_mean": False} for name in ("plv", "pli", "wpli")},
    **{name: {"subspace": False} for name in _MVAR},
    **{name: {"nperseg": 256} for name in _WELCH},
}
_TRACING = threading.RLock()


def matter_to(cls: type[Method]) -> bool:
    return not in_package(cls) and bool(_UP_TO_0_4.keys() & inspect_code(cls, []).names)


def with_former(cls: type[Method]) -> type[Method]:
    def features(self: Method, windows: Any) -> Any:
        with _former_defaults():
            return cls.features(self, windows)

    members = {"features": features, "name": cls.name, "__module__": cls.__module__}
    return type(cls.__name__, (cls,), members)


@contextlib.contextmanager
def _former_defaults() -> Iterator[None]:
    with _TRACING, contextlib.ExitStack() as stack:
        for name, defaults in _UP_TO_0_4.items():
            kernel = inspect.unwrap(getattr(kernels, name))
            stack.enter_context(mock.patch.dict(kernel.__kwdefaults__, defaults))
        yield
