"""Which parts of a method may run in several threads at once.

Code may draw from a global generator, or call LAPACK on a batch through JAX, which can deadlock
beside another such call. So it runs alone unless its class says otherwise.
"""

import contextlib
import random
import re
import sys
from collections.abc import Iterator

import jax
import numpy as np

from .base import Method
from .network_method import NetworkMethod, compiled
from .traits import Trait, declares

_ON_THE_HOST = ("fit", "predict", "on_epoch")
_LINEAR_ALGEBRA = re.compile(r"\b(cholesky|eigh?|geqrf|lu|qr|schur|svd|triangular_solve)\b")


def is_thread_safe(method: Method, *members: str) -> bool:
    """Those members, or else all of it."""
    return method.thread_safe or declares(method, Trait.PURE, *members)


def cleans_in_threads(method: Method) -> bool:
    return is_thread_safe(method, "clean", "windows")


def fits_in_threads(method: Method, x: np.ndarray, covariates: int = 0) -> bool:
    """A network's own code runs only while it is traced, so its program decides."""
    if is_thread_safe(method):
        return True
    if not (isinstance(method, NetworkMethod) and is_thread_safe(method, *_ON_THE_HOST)):
        return False
    steps = compiled(method)
    state, batch = steps.initial(0), jax.ShapeDtypeStruct((2, *x.shape[1:]), np.float32)
    programs = [steps.infer.trace(state.params | state.statistics, batch).jaxpr]
    if steps.objective:
        programs.append(steps.traced_objective(x.shape[1:], covariates))
    return not _LINEAR_ALGEBRA.search(str(programs))


def seeded(method: Method, seed: int) -> contextlib.AbstractContextManager[None]:
    """For a fit that runs alone."""
    members = ["fit"] if isinstance(method, NetworkMethod) else []
    return contextlib.nullcontext() if is_thread_safe(method, *members) else seeded_globals(seed)


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seeds the global generators, and then puts them back."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        yield
