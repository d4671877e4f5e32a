"""A fitted method: training it on everyone, saving it, and applying it to new recordings."""

import dataclasses
import hashlib
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .data.cohort import Cohort
from .errors import InputError, listed
from .evaluation.folds import Rows
from .evaluation.results import header
from .features.extraction import Features
from .methods import method_class
from .methods.base import Method
from .runtime.files import read_versioned, write_json
from .runtime.progress import Progress
from .training.task import Task, Weights
from .training.weights import load_arrays, save_arrays

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    method: Method
    weights: Weights = dataclasses.field(repr=False)
    training: dict[str, Any] = dataclasses.field(repr=False)  # what its data were like

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Writes `model.json` and `weights/`. The folder appears whole or not at all."""
        folder = Path(folder)
        occupied = folder.exists() and (folder.is_file() or any(folder.iterdir()))
        if occupied and not (overwrite and (folder / "model.json").exists()):
            raise InputError(f"{folder} is not empty. Choose another, or overwrite a model there.")
        new, old = (
            folder.with_name(f".{folder.name}.{uuid.uuid4().hex}.{k}") for k in ("new", "old")
        )
        try:
            new.mkdir(parents=True)
            save_arrays(new / "weights", self.weights)
            description = header(
                self.method.name, self.method.settings(), self.training["simulated"]
            )
            description |= {"format_version": FORMAT_VERSION, "training": self.training}
            write_json(new / "model.json", description | {"weights_sha256": self.digest})
            if folder.exists():
                folder.rename(old)
            new.rename(folder)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(new, ignore_errors=True)

    @property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name in sorted(self.weights):
            digest.update(name.encode() + self.weights[name].tobytes())
        return digest.hexdigest()


def load_model(folder: str | Path) -> Model:
    """Opens a saved model. It holds JSON and arrays only, so no code from it runs."""
    folder = Path(folder)
    if not (folder / "model.json").is_file():
        raise InputError(
            f"--model={folder} has no model.json. Give WORKDIR/model of a --mode=train run."
        )
    description = read_versioned(folder / "model.json", FORMAT_VERSION)
    try:
        method = method_class(description["experiment"]).create(**description["config"])
        model = Model(method, load_arrays(folder / "weights"), description["training"])
        if model.digest != description["weights_sha256"]:
            raise ValueError("its weights fail their checksum")
    except Exception as error:  # orbax and tensorstore report damage in many ways
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"The model in {folder} is damaged ({cause}). Copy it again.") from None
    return model


def check_trainable(cohort: Cohort) -> None:
    if problems := cohort.label_problems():
        raise listed("A model cannot be trained on these data:", problems)


def fit_all(cohort: Cohort, method: Method, features: Features, seed: int, **task: Any) -> Model:
    """`task` holds further fields of the `Task`."""
    check_trainable(dataclasses.replace(cohort, recordings=features.recordings))
    rows = Rows.of(method, features)
    everyone, groups = np.arange(len(rows.y)), np.unique(rows.subject, return_inverse=True)[1]
    with Progress(f"Fitting {method.name} on everyone", 1) as progress:
        fit = method.fit(
            Task(
                rows.x,
                rows.y,
                groups,
                everyone,
                everyone[:0],
                seed,
                advance=progress.advance,
                **task,
            )
        )
    surveys = [cohort.surveys[recording.file] for recording in features.recordings]
    edges = np.array([survey.pass_band for survey in surveys])
    training = {
        "simulated": cohort.simulated,
        "shortened": method.shortened,
        "seed": seed,
        "subjects": int(groups.max() + 1),
        "windows": len(features.values),
        "low_edge": [edges[:, 0].min().item(), edges[:, 0].max().item()],
        "high_edge": [edges[:, 1].min().item(), edges[:, 1].max().item()],
        "amplitude": np.percentile([survey.rms for survey in surveys], [5, 95]).tolist(),
        "checksums": sorted(survey.checksums[method.channels[0]] for survey in surveys),
    }
    return Model(method, fit.weights, training)
