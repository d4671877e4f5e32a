"""A fitted method, and its saved folder."""

import dataclasses
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from flax import nnx

from ..data.cohort import Cohort
from ..errors import InputError
from ..evaluation.adjustment import Adjustment
from ..evaluation.outlier_distance import OutlierDistance
from ..evaluation.refill import Refill
from ..evaluation.training_data import KnownSignals
from ..features.feature_set import Features
from ..methods.base import Method, for_outcome
from ..methods.cleaning_setting import CleaningSteps, OwnStep
from ..methods.estimator import EstimatorMethod
from ..methods.network_method import NetworkMethod
from ..migrations import models as migrations
from ..options.arguments import public
from ..options.types import setting, show
from ..outcomes.choice import outcome_in
from ..papers.lookup import MethodLike, choose
from ..papers.registry import BY_NAME, METHODS
from ..runtime.files import Arrays, json_bytes, npz_writer, parse_npz, parse_versioned
from ..runtime.folder import Content
from ..runtime.locations import absolute, open_folder
from ..training.orbax_files import as_files, from_files
from ..training.steps import Steps
from ..training.task import Weights
from .exporting import exported
from .header import header

FORMAT_VERSION = 5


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
    adjustment: Adjustment | None = dataclasses.field(default=None, repr=False)
    refill: Refill | None = dataclasses.field(default=None, repr=False)
    _folder: str | None = dataclasses.field(default=None, init=False)  # that it was loaded from

    def __repr__(self) -> str:
        outcome, training = self.method._outcome, self.training
        predicted = " or ".join(outcome.classes) or outcome.config()["regress"]
        kind = "simulated subjects" if training.get("simulated") else "subjects"
        people = f"{training.get('subjects')} {kind}"
        if not self._is_labelled:
            return f"Model of {self.method.name}, fitted without labels on {people}"
        return f"Model of {self.method.name} for {predicted}, fitted on {people}"

    @property
    def _is_labelled(self) -> bool:
        """False if its objective read no label. It then predicts nothing, and serves as a start."""
        return self.training.get("labelled", True)

    @public
    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Writes it in `folder` (or a URL), whole or not at all. `overwrite` replaces a model."""
        files, target = model_files(self), open_folder(folder, "folder", to_write=True)
        if target.list("*") and not (overwrite and target.get_all("model.json")):
            raise InputError(f"{folder} is not empty. Choose another, or overwrite a model there.")
        target.put_all(files)

    def network(self) -> nnx.Module:
        """Its network in plain layers, set to `eval()`. It takes `method.inputs(examples)`."""
        return self._steps().network(self.weights)

    def embed(self, data: Any, **options: Any) -> Features:
        """What its network's last layer reads, for each window.

        The last layer is the last product with weights, or convolution, that the logits come from.

        Args:
          data: a `Cohort`, or whatever `load_cohort` takes. It needs no labels.
          **options: `mains`, `cleaning`, `cache`, `cores` and those of `load_cohort`, as for
            `predict`.

        Returns:
          `Features`, as `[window, embedding]`.

        >>> model = mdd_jax.fit("simulated", "plv_cnn", budget="smoke")
        >>> list(model.embed("simulated", condition="EC").axes)
        ['embedding']
        """
        from ..api import embed  # a job, which lies above this file

        self._steps()
        return embed(self, data, **options)

    def export(
        self, *, pooled: bool = True, platforms: Sequence[str] | None = None
    ) -> jax.export.Exported:
        """Its features and network as one program, which runs wherever JAX does.

        It takes any number of a recording's windows, as float32 `[window, channel, time]`, and
        returns their `raw_score`. Its `fun_name` says how the windows must have been filtered and
        cut, as `method.windows` does.

        Args:
          pooled: False returns each window's score instead.
          platforms: such as `("cpu", "cuda")`; by default this machine's.

        >>> exported = mdd_jax.fit("simulated", "plv_cnn", budget="smoke").export()
        >>> restored = jax.export.deserialize(exported.serialize())
        >>> restored.call(np.random.default_rng(0).normal(size=(3, 19, 1280)).astype("f4")).shape
        ()
        """
        steps = self._steps()
        if not self._is_labelled:
            raise InputError("It was fitted without labels, so gives no score. Use network().")
        references = self.training.get("references") or ()
        return exported(steps, self.weights, references, pooled, platforms)

    def _steps(self) -> Steps:
        if not isinstance(self.method, NetworkMethod):
            raise InputError(f"{self.method.name} is not a network. Its arrays are in `weights`.")
        return Steps(self.method, twin=False)

    @property
    def digest(self) -> str:
        return _digest_of(self.weights)


def _digest_of(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(as_arrays(weights).items()):
        digest.update(name.encode() + array.tobytes())
    return digest.hexdigest()


def model_files(model: Model) -> dict[str, Content]:
    check_savable(method := model.method)
    files: dict[str, Content] = {**as_files(as_arrays(model.weights))}
    outcome = method._outcome
    description = header(method.name, method.settings(), model.training["simulated"], outcome)
    description |= {"format_version": FORMAT_VERSION, "training": model.training}
    if model.spread:
        files["spread.npz"] = npz_writer({}, vars(model.spread))
        description["has_spread"] = True
    if model.signals.marks:
        files["landmarks.npz"] = npz_writer(*model.signals.as_arrays())
        description["has_landmarks"] = True
    if model.refill:
        files["refill.npz"] = npz_writer({}, vars(model.refill))
        description["has_refill"] = True
    if model.adjustment:
        arrays = dict(vars(model.adjustment))
        files["adjustment.npz"] = npz_writer(arrays.pop("terms"), arrays)
    return files | {"model.json": json_bytes(description | {"weights_sha256": model.digest})}


def files_trained_on(model: Model, cohort: Cohort) -> set[str]:
    """Those of the cohort that share samples with its training recordings."""
    channel, checksums = model.method.channels[0], set(model.training["checksums"])
    readable = () if cohort.lacking([channel]) else cohort.with_signals
    rows = set(model.training.get("row_digests", ()))
    whole = {r.file for r in readable if cohort.surveys[r.file].checksum(channel) in checksums}
    whole |= {r.file for r in cohort if cohort.surveys[r.file].digest in rows}
    return whole | model.signals.files_in(cohort)


def as_arrays(weights: Weights) -> Weights:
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


@public
def load_model(folder: str | Path, method: MethodLike = None, cleaning: Any = None) -> Model:
    """Opens a saved model. It holds JSON and arrays only, so no code from it runs.

    Args:
      folder: as `Model.save` wrote it, or `WORKDIR/model` of a training run; a path or a URL.
      method: the class, if it is your own.
      cleaning: the functions, if its cleaning has steps of your own.

    Returns:
      The `Model`.

    >>> mdd_jax.fit("simulated", "band_covariance").save("model")
    >>> mdd_jax.load_model("model").method.name
    'band_covariance'
    """
    source, description = open_model(folder, "--model")
    cls = _class_of(str(description.get("experiment")), method)
    return with_own_steps(read_model(source, description, cls), cleaning)


def with_own_steps(model: Model, cleaning: Any) -> Model:
    """With the functions that it knows only by name."""
    if not (given := setting("cleaning", cleaning, CleaningSteps | None)):
        return model
    steps = model.method.cleaning or ()
    if given != steps and given != tuple(step for step in steps if isinstance(step, OwnStep)):
        raise InputError(
            f"The model's cleaning is {show(steps or None)}, and is fixed. Give --cleaning only to "
            "supply your own functions in it, in their order."
        )
    supplied = (step for step in given if isinstance(step, OwnStep))
    steps = tuple(next(supplied) if isinstance(step, OwnStep) else step for step in steps)
    complete = dataclasses.replace(model, method=dataclasses.replace(model.method, cleaning=steps))
    object.__setattr__(complete, "_folder", model._folder)
    return complete


class SavedFiles(NamedTuple):
    folder: str
    contents: dict[str, bytes]


def open_model(folder: str | os.PathLike[str], flag: str) -> tuple[SavedFiles, dict[str, Any]]:
    """With the contents of its model.json."""
    source = open_folder(folder, flag)
    arrays = (f"{name}.npz" for name in ("spread", "landmarks", "adjustment", "refill"))
    files = source.get_all("model.json", *arrays, "weights")
    if "model.json" not in files:
        raise InputError(
            f"{flag}={source} has no model.json. Give WORKDIR/model of a --mode=train run."
        )
    description = parse_versioned(files["model.json"], source / "model.json", FORMAT_VERSION)
    return SavedFiles(absolute(folder, flag), files), description


def read_model(source: SavedFiles, description: dict[str, Any], cls: type[Method]) -> Model:
    folder, files = source
    try:
        todays, cls = migrations.upgraded(description, cls)
        method = for_outcome(cls.create(**todays["config"]), outcome_in(todays))
        if columns := todays["training"].get("columns"):
            method = dataclasses.replace(method, _columns=tuple(columns))
    except (InputError, KeyError, TypeError) as error:
        raise InputError(f"The settings in {folder} do not fit {cls.name}: {error}") from None
    try:
        spread, signals, refill = None, KnownSignals(), None
        if description.get("has_spread"):
            spread = OutlierDistance(**_arrays_in(files, "spread.npz")[1])
        if description.get("has_landmarks"):
            signals = KnownSignals.from_arrays(_arrays_in(files, "landmarks.npz"))
        if description.get("has_refill"):
            refill = Refill(**_arrays_in(files, "refill.npz")[1])
        adjustment = None
        if method.adjust:
            terms, arrays = _arrays_in(files, "adjustment.npz")
            adjustment = Adjustment(terms, **arrays)
        weights = from_files(files)
        if _digest_of(weights) != description["weights_sha256"]:
            raise ValueError("its weights fail their checksum")
    except Exception as error:  # orbax and tensorstore report damage in many ways
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"The model in {folder} is damaged ({cause}). Copy it again.") from None
    weights, adjustment = migrations.with_every_feature(description, method, weights, adjustment)
    model = Model(method, weights, todays["training"], spread, signals, adjustment, refill)
    object.__setattr__(model, "_folder", folder)
    return model


def _arrays_in(files: dict[str, bytes], name: str) -> Arrays:
    if (stored := parse_npz(files.get(name))) is None:
        raise ValueError(f"{name} is absent or fails its checksum")
    return stored


def _class_of(name: str, given: MethodLike) -> type[Method]:
    if given is None and name not in BY_NAME:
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
