"""From whatever names a method to its class."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, brief
from ..layers.network import refuse_linen
from ..methods.base import Method
from ..methods.estimator import EstimatorMethod, estimator_method, is_estimator, with_parameters
from ..methods.idle_settings import check_settings_apply
from ..methods.own_files import run_file
from ..methods.settings import given_settings
from ..methods.suitability import check_complete, check_spelling
from ..runtime.code_digest import in_package
from .registry import BY_NAME, METHODS

# A name, "FILE.py:CLASS", a `Method` or its class, or a scikit-learn classifier.
MethodLike: TypeAlias = Any


@dataclasses.dataclass(frozen=True)
class MethodSpec:
    """A method that is still open to a budget and to further settings."""

    name: str
    cls: type[Method]
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def names(self) -> set[str]:
        """Of all that can be set, which includes an estimator's parameters."""
        parameters = (
            self.cls.estimator.get_params() if issubclass(self.cls, EstimatorMethod) else {}
        )
        return {*self.cls.setting_types(), *parameters}

    def create(self, budget: str, /, **settings: Any) -> Method:
        cls, settings = self.cls, {**self.settings, **settings}
        of_the_estimator = (self.names() - cls.setting_types().keys()) & settings.keys()
        if parameters := {name: settings.pop(name) for name in of_the_estimator}:
            cls = with_parameters(cls, parameters)  # type: ignore[arg-type]
        method = cls.create(budget, **settings)
        check_spelling(method)
        check_complete(method)
        check_settings_apply(method, set(settings))
        return method


def choose(method: MethodLike, name: str | None = None) -> MethodSpec:
    if isinstance(method, MethodSpec):
        return dataclasses.replace(method, name=name or method.name)
    if isinstance(method, str):
        if names_a_file(method):
            return choose(_from_file(method), name)
        if method not in BY_NAME:
            raise InputError(
                f"There is no method {method!r}. Choose from {', '.join(BY_NAME)}, or give your "
                "own as FILE.py:CLASS."
            )
        method = BY_NAME[method]
    if isinstance(method, Method):
        return dataclasses.replace(choose(type(method), name), settings=given_settings(method))
    if is_estimator(method):
        method = estimator_method(method, name)
    if not (isinstance(method, type) and issubclass(method, Method)):
        refuse_linen(method)
        raise InputError(
            f"{brief(method)} is not a method. Give a name, a subclass of mdd_jax.Method, or an "
            "instance of a scikit-learn classifier or regressor."
        )
    if method.name in METHODS and not in_package(method):
        raise InputError(f"{method.name} is the name of one of ours. Give your class another name.")
    return MethodSpec(name or method.name, method)


def takes_epochs(method: MethodLike) -> bool:
    return "epochs" in choose(method).cls.setting_types()


def names_a_file(text: str) -> bool:
    return text.endswith(".py") or ".py:" in text


def _from_file(text: str) -> Any:
    file, _, attribute = text.rpartition(":") if ".py:" in text else (text, "", "")
    path = Path(file).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"{file} does not exist. Give your method as FILE.py:CLASS.")
    found = vars(run_file(path))
    if attribute not in found:
        classes = {k: v for k, v in found.items() if isinstance(v, type) and not in_package(v)}
        defined = [key for key, cls in classes.items() if issubclass(cls, Method)]
        defined += [key for key, value in found.items() if is_estimator(value)]
        raise InputError(
            f"{file} has no method {attribute!r}. Give FILE.py:CLASS with one of its own: "
            f"{', '.join(defined) or 'it has none'}."
        )
    value = found[attribute]
    return estimator_method(value, attribute) if is_estimator(value) else value


def split_name(method: MethodLike) -> tuple[str | None, MethodLike]:
    """Of NAME=METHOD, as --methods names a row."""
    found = isinstance(method, str) and re.fullmatch(r"([^=/\\]+)=(.+)", method)
    return (found[1].strip(), found[2].strip()) if found else (None, method)
