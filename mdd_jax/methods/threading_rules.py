"""Which parts of a method may run in several threads at once.

A user's code may draw from a global generator, or call LAPACK on a batch through JAX, which can
deadlock beside another such call. It runs alone unless its class says `thread_safe`.
"""

import contextlib
import random
import re
import sys
from collections.abc import Iterator

import jax
import numpy as np

from ..runtime.code_digest import is_ours
from .base import Method
from .network_method import NetworkMethod, compiled

_LINEAR_ALGEBRA = re.compile(r"\b(cholesky|eigh?|geqrf|lu|qr|schur|svd|triangular_solve)\b")


def wholly(method: Method) -> bool:
    return method.thread_safe or is_ours(type(method))


def cleaning(method: Method) -> bool:
    return wholly(method) or (is_ours(method.clean) and is_ours(method.windows))


def fitting(method: Method, x: np.ndarray) -> bool:
    if wholly(method):
        return True
    if not (isinstance(method, NetworkMethod) and is_ours(method.fit) and is_ours(method.predict)):
        return False
    steps = compiled(method)
    state, batch = steps.initial(0), jax.ShapeDtypeStruct((2, *x.shape[1:]), np.float32)
    program = steps.infer.trace(state.params | state.statistics, batch).jaxpr
    return not _LINEAR_ALGEBRA.search(str(program))


@contextlib.contextmanager
def seeded(method: Method, seed: int) -> Iterator[None]:
    """Seeds the global generators for a fit that runs alone, and then puts them back."""
    if wholly(method) or (isinstance(method, NetworkMethod) and is_ours(method.fit)):
        yield
        return
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        yield
