"""What a class's member reads, as far as its compiled code shows."""

import dis
import itertools
import types
from collections.abc import Iterator
from typing import Any

_READS_A_MEMBER = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def names_in(member: Any) -> set[str]:
    code = _code_of(member)
    return {name for inner in nested(code) for name in inner.co_names} if code else set()


def hands_on_self(member: Any) -> bool:
    """Whether it does more with `self` than `self.NAME`, so that anything of it may be read."""
    if isinstance(member, staticmethod | type) or not hasattr(member, "__get__"):
        return False
    if not ((code := _code_of(member)) and code.co_argcount):
        return True
    itself = code.co_varnames[0]
    if "__dict__" in names_in(member):
        return True
    for inner in nested(code):
        # Only LOAD_DEREF reads a variable that an inner function shares.
        is_shared = itself in (*inner.co_cellvars, *inner.co_freevars)
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for step, following in itertools.pairwise(steps):
            if ("LOAD_DEREF" if is_shared else "LOAD_FAST") not in step.opname:
                continue
            *earlier, last = step.argval if isinstance(step.argval, tuple) else [step.argval]
            if itself in earlier or (itself == last and following.opname not in _READS_A_MEMBER):
                return True
    return False


def _code_of(member: Any) -> types.CodeType | None:
    function = getattr(member, "fget", getattr(member, "__func__", member))
    return function.__code__ if isinstance(function, types.FunctionType) else None
