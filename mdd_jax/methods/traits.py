"""What a class declares that its code can do, in `_traits`.

A declaration speaks for the code in that class's own body. So a subclass that only changes settings
keeps all of its base's, and one that replaces a member loses those that are about that member.
"""

import enum
from typing import Any

_GENERATED = ("init", "eq", "hash", "repr", "setattr", "delattr", "replace")
GENERATED = tuple(f"__{name}__" for name in _GENERATED)  # by `dataclasses`
_BY_PYTHON = ("__dict__", "__weakref__", "__annotate_func__")


class Trait(enum.Flag):
    # It keeps no state and draws from no global generator, so it may run in threads, or twice.
    PURE = enum.auto()
    # It builds its network as the twin was tested, and takes `NUMBERS` as a step's arguments.
    SHARES_STEPS = enum.auto()
    WEIGHS_EXAMPLES = enum.auto()  # `fit` heeds `task.sample_weight`
    IGNORES_COVARIATES = enum.auto()  # in `fit` and `predict`


EVERY_TRAIT = ~Trait(0)
NETWORK = Trait.PURE | Trait.SHARES_STEPS
CLASSICAL = Trait.PURE | Trait.WEIGHS_EXAMPLES | Trait.IGNORES_COVARIATES


def declares(method: Any, trait: Trait, *members: str) -> bool:
    """Whether each class that supplies one of `members`, or else any code, declares `trait`."""
    classes = type(method).__mro__
    if members:
        suppliers = [next(cls for cls in classes if name in vars(cls)) for name in members]
    else:
        # The bases of the last class that declares anything are plumbing.
        last = max(at for at, cls in enumerate(classes) if _declared(cls))
        suppliers = [cls for cls in classes[:last] if code_members(cls)]
    return all(trait in _declared(cls) for cls in suppliers)


def overrides(method: Any, base: type, *members: str) -> bool:
    return any(getattr(type(method), name) is not getattr(base, name) for name in members)


def code_members(cls: type) -> set[str]:
    """In its own body, as against settings and other data."""
    return {
        name
        for name, value in vars(cls).items()
        if name not in (*GENERATED, *_BY_PYTHON) and (callable(value) or hasattr(value, "__get__"))
    }


def _declared(cls: type) -> Trait:
    return vars(cls).get("_traits", Trait(0))
