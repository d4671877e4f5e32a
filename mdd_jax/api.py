"""The Python interface. Each function is one job, as the command line runs it."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from .commands.audit import audit as run_audit
from .commands.compare import compare as run_compare
from .commands.contrast import PERMUTATIONS
from .commands.contrast import contrast as run_contrast
from .commands.embed import embed as run_embed
from .commands.evaluate import evaluate as run_evaluate
from .commands.export import export as run_export
from .commands.folds import folds as run_folds
from .commands.job import Job, started
from .commands.predict import predict as run_predict
from .commands.train import train as run_train
from .data.cohort import Cohort
from .data.cohort_loader import Data
from .data.cohort_loader import load_cohort as load_cohort
from .data.recording import Recording as Recording
from .data.recording import Signal as Signal
from .errors import InputError as InputError
from .errors import brief
from .evaluation.prediction import Prediction as Prediction
from .evaluation.scoring_calls import score as score
from .features.feature_set import Features
from .methods.base import Method as Method
from .methods.network_method import NetworkMethod as NetworkMethod
from .options.arguments import check_call, public
from .options.registry import not_default
from .options.running import INNER_FOLDS
from .outputs.saved_model import Model, with_own_steps
from .outputs.saved_model import load_model as load_model
from .papers.lookup import MethodLike
from .papers.registry import METHODS as METHODS
from .planning.splitting import Split
from .reports.results import Predictions as Predictions
from .reports.results import Results as Results
from .reports.results import load_results as load_results
from .training.batches import Batch as Batch
from .training.task import Task as Task

Folder = str | Path | None


@public
def extract(
    cohort: Cohort | Data,
    method: MethodLike,
    *,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Features:
    """Computes a method's features for every usable window.

    Args:
      {options}

    Returns:
      `Features`, whose `values` are `[window, ...]`.

    >>> features = mdd_jax.extract("simulated", "band_covariance")
    >>> features.values.shape, list(features.axes)
    ((300, 6, 19, 19), ['band', 'row', 'column'])
    """
    with _job(locals(), experiment=method, mode="features", budget="paper") as job:
        return run_export(job).features


@public
def evaluate(
    cohort: Cohort | Data,
    method: MethodLike,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: Split = "foundation",
    first_folds: int | None = None,
    permutations: int = 0,
    explain: bool = False,
    learning_curve: Sequence[int] = (),
    interval_widths: Sequence[float] = (),
    tune: Mapping[str, Any] | None = None,
    tune_folds: int = INNER_FOLDS,
    start_from: Model | Folder = None,
    seed: int = 0,
    split_seed: int | None = None,
    keep_models: bool = False,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Results:
    """Scores a method by cross-validation, by default on people whom it has not seen.

    Args:
      {options}

    Returns:
      `Results`, the dictionary of results.json. `["metrics"]["subject"]` has the scores,
      `["finding"]` states them in words, and `["explanation"]` is what `explain` found.

    >>> results = mdd_jax.evaluate("simulated", "band_covariance", folds=4)
    >>> results["metrics"]["subject"]["balanced_accuracy"] > 0.7
    True
    """
    with _job(locals(), experiment=method) as job:
        return run_evaluate(job) or Results()


@public
def folds(
    cohort: Cohort | Data,
    method: MethodLike = None,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: Split = "foundation",
    first_folds: int | None = None,
    seed: int = 0,
    split_seed: int | None = None,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> list[tuple[list[str], list[str]]]:
    """The folds that `evaluate` takes with the same arguments, to train a model on elsewhere.

    Args:
      method: needed only where it decides the people or the default number of folds.
      {options}

    Returns:
      Each fold's training subjects and test subjects, repeat after repeat. A `workdir` gets them
      as folds.csv, with the validation subjects of a fixed split too.

    >>> training, test = mdd_jax.folds("simulated", folds=5)[0]
    >>> len(training), len(test)
    (16, 4)
    """
    with _job(locals(), experiment=method, mode="folds") as job:
        return [(people["train"], people["test"]) for people in run_folds(job).people]


@public
def compare(
    cohort: Cohort | Data,
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None = None,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: Split = "foundation",
    columns: Sequence[str] = (),
    baseline: str | None = None,
    full_schedule: Sequence[str] = (),
    permutations: int = 0,
    tune: Mapping[str, Any] | None = None,
    tune_folds: int = INNER_FOLDS,
    seed: int = 0,
    split_seed: int | None = None,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Results:
    """Scores several methods on the same folds, as recorded and in the band that all share.

    Args:
      methods: a list of what `evaluate` takes, or a dictionary that names them. By default, the
        papers' methods and `band_covariance`. A row may also be a DataFrame or a file of
        predictions that were made elsewhere. Or it is `Features` of the same people, or their
        file, which a linear model then reads; for another, give `(features, estimator)`.
      protocol: "subject", "loso", "holdout", "site" or "fixed".
      {options}
      **settings: replace the defaults of every method that has them.

    Returns:
      `Results`, whose `["methods"][name]["subject"]["metrics"]` has a method's scores.

    >>> results = mdd_jax.compare("simulated", ["band_covariance"], folds=2)
    >>> list(results["methods"]["band_covariance"])
    ['subject', 'shared_band']
    """
    with _job(locals(), experiment="compare") as job:
        return Results(run_compare(job) or {})


@public
def examine(
    cohort: Cohort | Data,
    *,
    condition: str | None = None,
    passband: tuple[float, float] | str | None = None,
    cleaning: Any = None,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
) -> Results:
    """Audits a cohort for copied recordings, and for confounds that predict the label.

    Args:
      condition: "EC", "EO" or "both"; by default eyes closed, if any recording is.
      passband: `(low, high)` in Hz, to audit the recordings as that filter leaves them.
      cleaning: "standard" or a list of steps. What they remove is audited too.
      {options}

    Returns:
      `Results`, the dictionary of audit.json. `["audit"]` is its summary in words.

    >>> [c["name"] for c in mdd_jax.examine("simulated")["confounds"] if c["flagged"]]
    []
    """
    with _job(locals(), experiment="audit") as job:
        return Results(run_audit(job))


@public
def contrast(
    cohort: Cohort | Data,
    method: MethodLike = None,
    *,
    correction: str = "max",
    paired: str | None = None,
    permutations: int = PERMUTATIONS,
    seed: int = 0,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Results:
    """Tests where the groups differ in a method's features, given the cohort's covariates.

    Args:
      method: whose features are tested; whatever `extract` takes. Without it, a table's columns.
      permutations: their number. The default is raised where the correction needs more.
      {options}

    Returns:
      `Results`, the dictionary of contrast.json. `to_pandas()` has a row for each feature.

    >>> table = mdd_jax.contrast("simulated", "relative_power", permutations=99).to_pandas()
    >>> len(table), table["feature"][0]
    (57, 'theta_Fp1')
    """
    with _job(locals(), experiment=method, mode="contrast", budget="paper") as job:
        return Results(run_contrast(job))


@public
def fit(
    cohort: Cohort | Data,
    method: MethodLike,
    *,
    budget: str = "quick",
    held_out_folds: int | None = None,
    tune: Mapping[str, Any] | None = None,
    tune_folds: int = INNER_FOLDS,
    start_from: Model | Folder = None,
    seed: int = 0,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Model:
    """Trains a method on everyone.

    Args:
      {options}

    Returns:
      A `Model`, for `predict` or `Model.save`. If the method's `objective` reads no label, the
      cohort needs none, and the model serves only as `start_from`.

    >>> mdd_jax.fit("simulated", "band_covariance").training["subjects"]
    20
    """
    with _job(locals(), experiment=method, mode="train") as job:
        model = run_train(job).model
    assert model is not None
    return model


@public
def predict(
    model: Model | str | Path,
    data: Cohort | Data,
    *,
    controls: Cohort | Data | None = None,
    false_call_rate: float = 0.1,
    mains: float | None = None,
    cleaning: Any = None,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **reading: Any,
) -> Predictions:
    """Applies a model to recordings. It is a research output, not a diagnosis.

    Args:
      model: a `Model`, or the folder of a saved one.
      data: a `Cohort`, or whatever `load_cohort` takes. It needs no labels.
      controls: likewise, healthy people from the same set-up, who set the threshold.
      mains: the frequency of the notch, if it is not the model's.
      cleaning: the functions, if a saved model's cleaning has steps of your own.
      {options}
      **reading: arguments of `load_cohort`.

    Returns:
      `Predictions`, a list with a `Prediction` for each recording. Only those that the model
      applies to have a decision.

    >>> model = mdd_jax.fit("simulated", "band_covariance")
    >>> first = mdd_jax.predict(model, "simulated", condition="EC")[0]
    >>> first.decision, first.in_training
    ('HC', True)
    """
    with _applying(locals()) as job:
        return Predictions(run_predict(job)[0])


def embed(
    model: Model,
    data: Cohort | Data,
    *,
    mains: float | None = None,
    cleaning: Any = None,
    cache: Folder = None,
    cores: int | None = None,
    **reading: Any,
) -> Features:
    """`Model.embed`."""
    with _applying(locals()) as job:
        return run_embed(job)


@contextlib.contextmanager
def _applying(arguments: Mapping[str, Any]) -> Iterator[Job]:
    """A job that applies a model to data."""
    model, data, mains, reading = (arguments[n] for n in ("model", "data", "mains", "reading"))
    check_call(load_cohort, data, **reading)
    if reading and all(isinstance(d, Cohort | None) for d in (data, arguments.get("controls"))):
        raise InputError(f"{', '.join(reading)} has no effect on a cohort. Pass it to load_cohort.")
    fitted = model if isinstance(model, Model) else load_model(_model_folder(model))
    fitted = with_own_steps(fitted, arguments["cleaning"])
    own = None if fitted.method.name in METHODS else type(fitted.method)
    notch = f"{mains:g}" if isinstance(mains, float) else mains
    given = {"mode": "predict", "model": fitted, "experiment": own, "mains": notch}
    with _job(arguments, **reading | given) as job:
        read = {"channels": fitted.method.channels, **job.options.reading}
        yield dataclasses.replace(job, options=dataclasses.replace(job.options, reading=read))


def _model_folder(given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"model must be what `fit` returns, or a saved model's folder, not {brief(given)}."
        )
    return given


def _job(arguments: Mapping[str, Any], /, **further: Any) -> AbstractContextManager[Job]:
    """From a public function's own arguments, as the command line would give them."""
    given = {**arguments, "set": arguments.get("settings"), "settings": None}
    if isinstance(given.get("split"), Mapping) and given["protocol"] != "fixed":
        raise InputError('split needs protocol="fixed".')
    if given.get("interval_widths") and not given["learning_curve"]:
        raise InputError("interval_widths needs learning_curve.")
    data = arguments["cohort" if "cohort" in arguments else "data"]
    return started(not_default(given) | further | {"data": data})
