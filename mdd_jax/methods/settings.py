"""A frozen dataclass whose fields are settings that `--set` can change."""

import dataclasses
import inspect
import itertools
import re
import typing
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from ..compat.settings import NEWEST
from ..data.cohort_loader import load_cohort
from ..errors import InputError
from ..options.arguments import WrongCall
from ..options.types import convert, setting
from ..runtime.code_digest import in_package, inspect_code
from .traits import GENERATED

BUDGETS = ("smoke", "quick", "paper")
_TYPES: weakref.WeakKeyDictionary[type, dict[str, Any]] = weakref.WeakKeyDictionary()
_NO_SETTINGS = ("_given", "_outcome", "_columns")


@typing.dataclass_transform(kw_only_default=True, frozen_default=True)
@dataclasses.dataclass(frozen=True, kw_only=True)
class Configurable:
    """A subclass becomes a frozen dataclass by itself, and is named after its class."""

    name: ClassVar[str]
    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # the settings that each one changes
    # Each setting that is newer than a stored run, with the value that computes what that did.
    added_settings: ClassVar[Mapping[str, Any]] = {}
    _retired: ClassVar[
        tuple[str, ...]
    ] = ()  # settings that only stored runs need, and are unlisted

    # The names of the settings that were given. It is the first field; see `__new__`.
    _given: tuple[str, ...] = dataclasses.field(default=(), repr=False, compare=False)

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        # A dataclass would ignore `window_seconds = 2` for want of an annotation.
        inherited: dict[str, Any] = {}
        for base in reversed(cls.__mro__[1:]):
            inherited |= base.setting_types() if issubclass(base, Configurable) else {}
        annotated = {n: k for n, k in inspect.get_annotations(cls).items() if n != "name"}
        cls.__annotations__ = {n: k for n, k in inherited.items() if n in vars(cls)} | annotated
        for name in (NEWEST & inherited.keys()) - annotated.keys():
            if _is_a_member_of_its_own(cls, name):
                cls.__annotations__[name] = ClassVar[Any]  # which takes it out of the fields
        for name, kind in cls.__annotations__.items():
            if isinstance(vars(cls).get(name), list) and kind != ClassVar[Any]:
                setattr(cls, name, tuple(vars(cls)[name]))

    def __new__(cls, **given: Any) -> Self:
        cls._become_dataclass()
        if unknown := sorted(given.keys() - {field.name for field in dataclasses.fields(cls)}):
            of_data = unknown[0] in inspect.signature(load_cohort).parameters
            remedy = f"Give it to load_cohort, or as --{unknown[0]}."
            known = f"It has: {', '.join(setting_types_listed(cls))}."
            raise WrongCall(
                f"{cls.name} has no setting {unknown[0]!r}. {remedy if of_data else known}"
            )
        made = super().__new__(cls)
        # `dataclasses.replace` passes its changes, and then every other field in order.
        named = itertools.takewhile(lambda name: name != "_given", given)
        vars(made)["_named"] = (*given.get("_given", ()), *named)
        return made

    @classmethod
    def _become_dataclass(cls) -> None:
        # Not in `__init_subclass__`, after which a class's own decorator would fail.
        if "__dataclass_fields__" not in vars(cls):
            dataclasses.dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_given", vars(self).pop("_named", self._given))
        for name, kind in self.setting_types().items():
            object.__setattr__(self, name, setting(name, getattr(self, name), kind))
        if self._is_settled and (problem := next(self.problems(), None)):
            raise InputError(f"The settings of {self.name} do not fit together: {problem}.")

    @property
    def _is_settled(self) -> bool:
        """False while a setting waits for the data."""
        return True

    def problems(self) -> Iterator[str]:
        """Conflicts between settings."""
        yield from ()

    @classmethod
    def setting_types(cls) -> dict[str, Any]:
        """Each setting's type."""
        cls._become_dataclass()
        if cls not in _TYPES:
            hints = typing.get_type_hints(cls, include_extras=True)
            names = (f.name for f in dataclasses.fields(cls) if f.name not in _NO_SETTINGS)
            _TYPES[cls] = {name: hints[name] for name in names}
        return dict(_TYPES[cls])

    @classmethod
    def create(cls, budget: str = "paper", /, **settings: Any) -> Self:
        if budget not in BUDGETS:
            raise InputError(f"--budget must be one of {', '.join(BUDGETS)}, not {budget!r}.")
        return cls(**{**cls.budgets.get(budget, {}), **settings})

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.setting_types()}


def _is_a_member_of_its_own(cls: type[Configurable], name: str) -> bool:
    """A user's class may have had a function or a constant of that name before it was a setting."""
    owner = next(base for base in cls.__mro__ if name in vars(base))
    bases = [base for base in cls.__bases__ if issubclass(base, Configurable)]
    if any(name not in base.setting_types() for base in bases):
        return True
    if owner is not cls and issubclass(owner, Configurable):
        return False
    return hasattr(vars(owner)[name], "__get__") or reads(cls, name)


def reads(cls: type, name: str) -> bool:
    """Whether a user's own code in it does."""
    return not in_package(cls) and name in inspect_code(cls, [*GENERATED, name]).names


def setting_types_listed(cls: type[Configurable]) -> dict[str, Any]:
    return {name: kind for name, kind in cls.setting_types().items() if not is_retired(cls, name)}


def is_retired(cls: type[Configurable], name: str) -> bool:
    return any(name in vars(base).get("_retired", ()) for base in cls.__mro__)


def given_settings(configured: Configurable) -> dict[str, Any]:
    """Those named when it was made, which no budget may replace."""
    named = {n: value for n, value in configured.settings().items() if was_named(configured, n)}
    return changed_settings(configured) | named


def changed_settings(configured: Configurable) -> dict[str, Any]:
    changed = {}
    for name, kind in configured.setting_types().items():
        default, value = configured.__dataclass_fields__[name].default, getattr(configured, name)
        if default is dataclasses.MISSING or convert(default, kind) != value:
            changed[name] = value
    return changed


def was_named(configured: Configurable, name: str) -> bool:
    return name in vars(configured).get("_named", configured._given)
