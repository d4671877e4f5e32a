"""What a network's last layer reads. It is found in the traced program, so any module has one."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
from jax.extend import core

from ..errors import InputError
from .steps import Steps
from .task import Weights

_PRODUCTS = ("dot_general", "conv_general_dilated")
_AT_ONCE = 31  # examples; a prime, so that no other axis is taken for theirs


def embeddings(steps: Steps, weights: Weights, x: np.ndarray) -> np.ndarray:
    """`[example, number]`."""
    recipe = steps.recipe

    def first_output(batch: jax.Array) -> Any:
        output = steps.network(weights)(recipe.inputs(batch).astype(recipe.dtype))
        is_named = isinstance(output, Mapping) and "logits" in output
        return output["logits"] if is_named else jax.tree.leaves(output)[0]

    batch = jax.ShapeDtypeStruct((_AT_ONCE, *x.shape[1:]), np.float32)
    with jax.disable_jit(), jax.default_matmul_precision("highest"):  # or a `jit` would hide it
        embed = _up_to_last_layer(jax.make_jaxpr(first_output)(batch))
    parts = np.split(np.arange(len(x)), range(_AT_ONCE, len(x), _AT_ONCE))
    found = [np.asarray(embed(x[np.resize(rows, _AT_ONCE)])[0], np.float32) for rows in parts]
    return np.concatenate([part.reshape(_AT_ONCE, -1) for part in found])[: len(x)]


def _up_to_last_layer(traced: Any) -> Callable[..., Any]:
    program = traced.jaxpr
    from_the_input = set(map(id, program.invars))
    for step in program.eqns:
        if from_the_input & set(map(id, step.invars)):
            from_the_input |= set(map(id, step.outvars))
    needed = set(map(id, program.outvars))
    for step in reversed(program.eqns):
        if not needed & set(map(id, step.outvars)):
            continue
        needed |= set(map(id, step.invars))
        read = [operand for operand in step.invars if id(operand) in from_the_input]
        if step.primitive.name in _PRODUCTS and len(read) == 1:
            if read[0].aval.shape[0] % _AT_ONCE:
                break
            shorter = core.ClosedJaxpr(program.replace(outvars=read), traced.consts)
            return jax.jit(core.jaxpr_as_fun(shorter))
    raise InputError(
        "The network ends in no linear layer or convolution that reads [batch, ...]. Call its "
        "parts yourself, from model.network()."
    )
