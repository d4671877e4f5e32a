"""Which parts of a method may run in several threads at once.

A user's code may draw from a global generator, or call LAPACK on a batch through JAX, which can
deadlock beside another such call. It runs alone unless its class says `thread_safe`.
"""

import re

import jax
import numpy as np

from ..runtime.code_digest import is_ours
from .base import Method
from .network import NetworkMethod, compiled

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
