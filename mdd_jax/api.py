"""The Python interface: load a cohort, extract, evaluate, fit, predict."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .data import loading
from .data.channels import TEN_TWENTY
from .data.cohort import Cohort
from .data.recording import Recording
from .errors import InputError
from .evaluation.evaluate import Evaluation, choose_protocol
from .evaluation.fixed_splits import read_split
from .features import extraction
from .features.extraction import Features
from .methods import method_class
from .model import Model, check_trainable, fit_all, load_model
from .prediction import Prediction, predict_all
from .runtime.options import Options

__all__ = [
    "Cohort",
    "Features",
    "InputError",
    "Model",
    "Prediction",
    "Recording",
    "evaluate",
    "extract",
    "fit",
    "load_cohort",
    "load_model",
    "predict",
]


def load_cohort(
    data: loading.Data,
    *,
    condition: str = "both",
    channels: Sequence[str] = TEN_TWENTY,
    labelled: bool = True,
    label_column: str | None = None,
    mdd_values: Sequence[str] = (),
    control_values: Sequence[str] = (),
    task: str | None = None,
    encoding: str | None = None,
    interpolate: bool = False,
    scale: float = 1.0,
    skip_unusable: bool = False,
) -> Cohort:
    """Reads and checks every recording, and raises one `InputError` that lists every problem.

    Args:
      data: "simulated", "husm", a path (a folder, a manifest or a recording), or `Recording`s.
      condition: "EC", "EO" or "both". A method later keeps those of its own condition.
      channels: the electrodes that every recording must have.
      labelled: False accepts recordings without a label and keeps copies, for `predict`.

    The other arguments are the command line's flags of the same names.
    """
    return loading.load(**locals())


def extract(
    cohort: Cohort, method: str, *, cache: str | Path | None = None, **settings: Any
) -> Features:
    """The method's features for every usable window. `settings` replace its defaults."""
    chosen = method_class(method).create(**settings)
    return extraction.extract(cohort.in_condition(chosen.condition), chosen, _path(cache))


def evaluate(
    cohort: Cohort,
    method: str,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: str | Path = "foundation",
    seed: int = 0,
    workdir: str | Path | None = None,
    cache: str | Path | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """The contents of results.json. With a `workdir`, the files and the report are kept there."""
    chosen = method_class(method).create(budget, **settings)
    plan = choose_protocol(
        chosen, protocol, budget, folds=folds, repeats=repeats, lists=read_split(str(split))
    )
    evaluation = Evaluation(cohort.in_condition(chosen.condition), chosen, plan, budget)
    with tempfile.TemporaryDirectory() as scratch:
        results = evaluation.run(Options(Path(workdir or scratch), seed, _path(cache), overwrite))
    assert results is not None  # one process does every fold
    return results


def fit(
    cohort: Cohort,
    method: str,
    *,
    budget: str = "quick",
    seed: int = 0,
    cache: str | Path | None = None,
    **settings: Any,
) -> Model:
    """Fits the method on the whole cohort."""
    chosen = method_class(method).create(budget, **settings)
    cohort = cohort.in_condition(chosen.condition)
    check_trainable(cohort)
    return fit_all(cohort, chosen, extraction.extract(cohort, chosen, _path(cache)), seed)


def predict(
    model: Model, data: Cohort | loading.Data, *, cache: str | Path | None = None
) -> list[Prediction]:
    """A `Prediction` for each recording. `data` is a cohort, or what `load_cohort` accepts."""
    if not isinstance(data, Cohort):
        data = load_cohort(data, channels=model.method.channels, labelled=False)
    return predict_all(model, data, extraction.extract(data, model.method, _path(cache)))


def _path(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path)
