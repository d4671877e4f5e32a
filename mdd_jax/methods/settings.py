"""A frozen dataclass whose fields are settings that `--set` can change."""

import dataclasses
import inspect
import re
import typing
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from ..errors import InputError, WrongCall
from ..options.reading import CohortOptions, ReadOptions
from ..options.types import setting
from ..runtime.code_digest import in_package
from .clashes import check_members

BUDGETS = ("smoke", "quick", "paper")
_TYPES: weakref.WeakKeyDictionary[type, dict[str, Any]] = weakref.WeakKeyDictionary()
_NO_SETTINGS = ("_given", "_outcome", "_columns")
_GONE = (  # settings of 0.4.0, which its flags.txt may name
    *("keras_fans", "calibrate_plain", "any_spelling"),
    *("calls_clean", "segments", "within_passband"),
)


@typing.dataclass_transform(kw_only_default=True, frozen_default=True)
@dataclasses.dataclass(frozen=True, kw_only=True)
class Configurable:
    """A subclass becomes a frozen dataclass by itself, and is named after its class."""

    name: ClassVar[str]
    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}  # the settings that each one changes

    # The names of the settings that were given. It must be the first field; see `_named_in`.
    _given: tuple[str, ...] = dataclasses.field(default=(), repr=False, compare=False)

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        if not in_package(cls):
            check_members(cls, _inherited_types(cls, only_ours=True))
        # A dataclass would ignore `window_seconds = 2` for want of an annotation.
        replaced = {name: kind for name, kind in _inherited_types(cls).items() if name in vars(cls)}
        annotated = {n: kind for n, kind in inspect.get_annotations(cls).items() if n != "name"}
        cls.__annotations__ = replaced | annotated
        for name, kind in cls.__annotations__.items():
            if isinstance(vars(cls).get(name), list) and kind != ClassVar[Any]:
                setattr(cls, name, tuple(vars(cls)[name]))

    def __new__(cls, **given: Any) -> Self:
        cls._become_dataclass()
        if unknown := sorted(given.keys() - {field.name for field in dataclasses.fields(cls)}):
            raise WrongCall(f"{cls.name} has no setting {unknown[0]!r}. {_remedy(cls, unknown[0])}")
        made = super().__new__(cls)
        vars(made)["_named"] = _named_in(given)  # the generated `__init__` would overwrite `_given`
        return made

    @classmethod
    def _become_dataclass(cls) -> None:
        # Not in `__init_subclass__`, after which a class's own decorator would fail.
        if "__dataclass_fields__" not in vars(cls):
            dataclasses.dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_given", vars(self).pop("_named", self._given))
        ours = _inherited_types(type(self), only_ours=True) if not in_package(type(self)) else {}
        for name, kind in self.setting_types().items():
            value = setting(name, getattr(self, name), kind)
            if ours.get(name, kind) != kind:  # a user's own annotation does not lift our limits
                setting(name, value, ours[name])
            object.__setattr__(self, name, value)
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


def _inherited_types(cls: type[Configurable], only_ours: bool = False) -> dict[str, Any]:
    types: dict[str, Any] = {}
    for base in reversed(cls.__mro__[1:]):
        if issubclass(base, Configurable) and (in_package(base) or not only_ours):
            types |= base.setting_types()
    return types


def _remedy(cls: type[Configurable], unknown: str) -> str:
    if unknown in {*CohortOptions.declared(), *ReadOptions.declared(), "labelled"}:
        return f"Give it to load_cohort, or as --{unknown}."
    if unknown in _GONE:
        return "It was removed in 0.5.0; docs/upgrading.md says what to write instead."
    return f"It has: {', '.join(cls.setting_types())}."


def _named_in(arguments: Mapping[str, Any]) -> tuple[str, ...]:
    """The settings that a caller chose, among a constructor's arguments.

    Only `dataclasses.replace` passes `_given`. It passes the caller's changes first, and then
    every other field in order, so those after `_given` are merely copied. A test holds it to that.
    """
    names = list(arguments)
    if "_given" not in arguments:
        return tuple(names)
    return *arguments["_given"], *names[: names.index("_given")]


def was_given(configured: Configurable, name: str) -> bool:
    return name in vars(configured).get("_named", configured._given)


def given_settings(configured: Configurable) -> dict[str, Any]:
    """Those that were given or changed, which no budget may replace."""
    given = {n: value for n, value in configured.settings().items() if was_given(configured, n)}
    return changed_settings(configured) | given


def changed_settings(configured: Configurable) -> dict[str, Any]:
    changed = {}
    for name, kind in configured.setting_types().items():
        default, value = configured.__dataclass_fields__[name].default, getattr(configured, name)
        if default is dataclasses.MISSING or setting(name, default, kind) != value:
            changed[name] = value
    return changed
