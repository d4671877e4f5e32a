"""From whatever names a method to its class."""

import dataclasses
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from ..runtime.code_digest import is_ours
from .asymmetry_cnn import AsymmetryCnn
from .attention_baselines import CnnLstm, CoherenceCnn, DeprNet, PlvCnn, TransferEntropyCnn
from .attention_cnn import AttentionCnn
from .band_covariance import BandCovariance
from .base import Method
from .estimator import estimator_method, is_estimator
from .multilayer_cnn import MultilayerCnn
from .own_files import run_file
from .pdc_cnn3d import PdcCnn3d
from .region_features import RegionFeatures
from .settings import given_settings
from .suitability import check_complete, check_spelling
from .topomap_mobilenet import TopomapMobileNet

# A name, "FILE.py:CLASS", a `Method` or its class, or a scikit-learn classifier.
MethodLike: TypeAlias = Any

METHODS: Mapping[str, type[Method]] = types.MappingProxyType(
    {
        method.name: method
        for method in (
            PdcCnn3d,
            MultilayerCnn,
            AttentionCnn,
            AsymmetryCnn,
            TopomapMobileNet,
            RegionFeatures,
            BandCovariance,
            PlvCnn,
            CoherenceCnn,
            TransferEntropyCnn,
            CnnLstm,
            DeprNet,
        )
    }
)


@dataclasses.dataclass(frozen=True)
class Choice:
    """A method that is still open to a budget and to further settings."""

    name: str
    cls: type[Method]
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def create(self, budget: str, /, **settings: Any) -> Method:
        method = self.cls.create(budget, **{**self.settings, **settings})
        check_spelling(method)
        check_complete(method)
        return method


def choose(method: MethodLike, name: str | None = None) -> Choice:
    if isinstance(method, Choice):
        return method
    if isinstance(method, str):
        if names_a_file(method):
            return choose(_from_file(method), name)
        if method not in METHODS:
            raise InputError(
                f"There is no method {method!r}. Choose from {', '.join(METHODS)}, or give your "
                "own as FILE.py:CLASS."
            )
        method = METHODS[method]
    if isinstance(method, Method):
        return dataclasses.replace(choose(type(method), name), settings=given_settings(method))
    if is_estimator(method):
        method = estimator_method(method, name)
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise InputError(
            f"{method!r} is not a method. Give a name, a subclass of mdd_jax.Method, or an "
            "instance of a scikit-learn classifier."
        )
    if method.name in METHODS and not is_ours(method):
        raise InputError(f"{method.name} is the name of one of ours. Give your class another name.")
    return Choice(name or method.name, method)


def names_a_file(text: str) -> bool:
    return text.endswith(".py") or ".py:" in text


def _from_file(text: str) -> Any:
    file, _, attribute = text.rpartition(":") if ".py:" in text else (text, "", "")
    path = Path(file).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"{file} does not exist. Give your method as FILE.py:CLASS.")
    found = vars(run_file(path))
    if attribute not in found:
        own = [
            key
            for key, value in found.items()
            if is_estimator(value)
            or (isinstance(value, type) and issubclass(value, Method) and not is_ours(value))
        ]
        raise InputError(
            f"{file} has no method {attribute!r}. Give FILE.py:CLASS with one of its own: "
            f"{', '.join(own) or 'it has none'}."
        )
    value = found[attribute]
    return estimator_method(value, attribute) if is_estimator(value) else value
