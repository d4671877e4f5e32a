"""A fitted method, and its folder on disk."""

import dataclasses
import hashlib
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np
from flax import nnx

from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.known_signals import KnownSignals
from ..evaluation.outlier_distance import OutlierDistance
from ..methods.base import Method, for_outcome
from ..methods.estimator import EstimatorMethod
from ..methods.network_method import NetworkMethod
from ..methods.settings import former_values
from ..outcomes.choice import outcome_in, stamped
from ..papers.registry import METHODS
from ..runtime.arguments import checked
from ..runtime.files import local_path, read_arrays, read_versioned, write_arrays, write_json
from ..training.orbax_files import load_arrays, save_arrays
from ..training.steps import Steps
from ..training.task import Weights
from .lookup import MethodLike, choose
from .results_header import header

FORMAT_VERSION = 2  # 1 has no spread.npz, and no references in `training`
NEWEST = 3  # with an outcome of the user's own


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted method, as `fit` and `load_model` return it.

    Attributes:
      method: the `Method`, with its settings.
      weights: its named arrays.
      training: what its training data were like.

    >>> mdd_jax.fit("simulated", "band_covariance")
    Model of band_covariance for HC or MDD, fitted on 20 simulated subjects
    """

    method: Method
    weights: Weights = dataclasses.field(repr=False)
    training: dict[str, Any] = dataclasses.field(repr=False)  # what its data were like
    spread: OutlierDistance | None = dataclasses.field(default=None, repr=False)
    signals: KnownSignals = dataclasses.field(default_factory=KnownSignals, repr=False)

    def __repr__(self) -> str:
        outcome, training = self.method._outcome, self.training
        predicted = " or ".join(outcome.classes) or outcome.config()["regress"]
        people = (
            f"{training.get('subjects')} {'simulated ' * bool(training.get('simulated'))}subjects"
        )
        return f"Model of {self.method.name} for {predicted}, fitted on {people}"

    @checked
    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Writes it in `folder`, whole or not at all. `overwrite` replaces a model there."""
        check_savable(self.method)
        arrays = _as_arrays(self.weights)
        folder = local_path(folder, "folder")
        occupied = folder.exists() and (folder.is_file() or any(folder.iterdir()))
        if occupied and not (overwrite and (folder / "model.json").exists()):
            raise InputError(f"{folder} is not empty. Choose another, or overwrite a model there.")
        new, old = (
            folder.with_name(f".{folder.name}.{uuid.uuid4().hex}.{k}") for k in ("new", "old")
        )
        try:
            new.mkdir(parents=True)
            save_arrays(new / "weights", arrays)
            method, outcome = self.method, self.method._outcome
            description = header(
                method.name, method.settings(), self.training["simulated"], outcome
            )
            description |= stamped(outcome, FORMAT_VERSION) | {"training": self.training}
            if self.spread:
                write_arrays(new / "spread.npz", {}, **vars(self.spread))
                description["has_spread"] = True
            if self.signals.marks:
                self.signals.save(new / "landmarks.npz")
                description["has_landmarks"] = True
            write_json(new / "model.json", description | {"weights_sha256": self.digest})
            if folder.exists():
                folder.rename(old)
            new.rename(folder)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)

    def network(self) -> nnx.Module:
        """Its network in plain layers, set to `eval()`. It takes `method.inputs(examples)`."""
        if not isinstance(self.method, NetworkMethod):
            raise InputError(f"{self.method.name} is not a network. Its arrays are in `weights`.")
        return Steps(self.method, twin=False).network(self.weights)

    @property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, array in sorted(_as_arrays(self.weights).items()):
            digest.update(name.encode() + array.tobytes())
        return digest.hexdigest()


def files_trained_on(model: Model, cohort: Cohort) -> set[str]:
    """Those of the cohort that share samples with its training recordings."""
    channel, checksums = model.method.channels[0], set(model.training["checksums"])
    whole = {r.file for r in cohort if cohort.surveys[r.file].checksums.get(channel) in checksums}
    return whole | model.signals.files_in(cohort)


def _as_arrays(weights: Weights) -> Weights:
    arrays = {n: np.asarray(v) for n, v in weights.items()} if isinstance(weights, dict) else {}
    if not arrays or not all(a.size and a.dtype.kind in "biufcV" for a in arrays.values()):
        raise InputError("To be saved, a method's fit must return a dictionary of numeric arrays.")
    return arrays


def check_savable(method: Method) -> None:
    if isinstance(method, EstimatorMethod):
        raise InputError(
            "A scikit-learn classifier cannot be saved as a model, which holds arrays and no code. "
            "Use mdd_jax.fit and mdd_jax.predict in one program, or write a Method whose fit "
            "returns arrays."
        )


@checked
def load_model(folder: str | Path, method: MethodLike = None) -> Model:
    """Opens a saved model. It holds JSON and arrays only, so no code from it runs.

    Args:
      folder: as `Model.save` wrote it, or `WORKDIR/model` of a training run.
      method: the class, if it is your own.

    Returns:
      The `Model`.

    >>> mdd_jax.fit("simulated", "band_covariance").save("model")
    >>> mdd_jax.load_model("model").method.name
    'band_covariance'
    """
    folder = local_path(folder, "--model").expanduser()
    if not (folder / "model.json").is_file():
        raise InputError(
            f"--model={folder} has no model.json. Give WORKDIR/model of a --mode=train run."
        )
    description = read_versioned(folder / "model.json", NEWEST)
    cls = _class_of(str(description.get("experiment")), method)
    try:
        stored = cls.create(**former_values(cls) | description["config"])
        stored = for_outcome(stored, outcome_in(description))
    except (InputError, KeyError, TypeError) as error:
        raise InputError(f"The settings in {folder} do not fit {cls.name}: {error}") from None
    try:
        weights = load_arrays(folder / "weights")
        model = Model(stored, weights, description["training"], _spread(folder, description))
        if description.get("has_landmarks"):
            model = dataclasses.replace(model, signals=KnownSignals.load(folder / "landmarks.npz"))
        if model.digest != description["weights_sha256"]:
            raise ValueError("its weights fail their checksum")
    except Exception as error:  # orbax and tensorstore report damage in many ways
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"The model in {folder} is damaged ({cause}). Copy it again.") from None
    return model


def _spread(folder: Path, description: dict[str, Any]) -> OutlierDistance | None:
    if not description.get("has_spread"):
        return None
    if (stored := read_arrays(folder / "spread.npz")) is None:
        raise ValueError("spread.npz is absent or fails its checksum")
    return OutlierDistance(**stored[1])


def _class_of(name: str, given: MethodLike) -> type[Method]:
    if given is None and name not in METHODS:
        raise InputError(
            f"mdd_jax has no method {name!r}, and a model holds no code. Supply its class, as "
            "--experiment=FILE.py:CLASS or load_model(folder, method=CLASS)."
        )
    cls = choose(name if given is None else given).cls
    if cls.name != name:
        remedy = (
            "Drop --experiment" if name in METHODS else "Supply the class that it was fitted with"
        )
        raise InputError(f"--model holds {name}, not {cls.name}. {remedy}.")
    return cls
