"""The Python interface. Each function is one job, as the command line runs it."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .commands.audit import audit
from .commands.compare import compare as run_comparison
from .commands.contrast import PERMUTATIONS
from .commands.contrast import contrast as run_contrast
from .commands.evaluate import evaluate as run_evaluation
from .commands.export import export
from .commands.predict import predict as apply_model
from .commands.train import train
from .data.cohort import Cohort
from .data.cohort_loader import Data
from .data.cohort_loader import load_cohort as load_cohort
from .data.recording import Recording as Recording
from .data.recording import Signal as Signal
from .errors import InputError as InputError
from .evaluation.prediction import Prediction as Prediction
from .evaluation.prediction import score as score
from .features.feature_set import Features
from .methods.base import Method as Method
from .methods.identity import one_job
from .methods.network_method import NetworkMethod as NetworkMethod
from .options.arguments import brief, checked
from .outputs.saved_model import Model, with_own_steps
from .outputs.saved_model import load_model as load_model
from .papers.lookup import MethodLike
from .papers.registry import METHODS as METHODS
from .planning.options import INNER_FOLDS, RunOptions, Split, read_split
from .planning.plan import resolve, resolve_export, resolve_training
from .reports.results import Predictions as Predictions
from .reports.results import Results as Results
from .runtime import devices
from .runtime.cores import limited
from .runtime.workdir import Workdir, open_workdir
from .training.batches import Batch as Batch
from .training.task import Task as Task

Folder = str | Path | None


@checked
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
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      method: a name in `METHODS`, a `Method` or its class, "FILE.py:CLASS", or a scikit-learn
        estimator of `[window, channel, time]` in µV.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2` or
        `cleaning="standard"`.

    Returns:
      `Features`, whose `values` are `[window, ...]`.

    >>> features = mdd_jax.extract("simulated", "band_covariance")
    >>> features.values.shape, list(features.axes)
    ((300, 6, 19, 19), ['band', 'row', 'column'])
    """
    options = RunOptions(budget="paper", settings=settings)
    flags = {"experiment": method, "mode": "features", "data": cohort, **options.flags()}
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        return export(*resolve_export(cohort, method, options, store), store)


@checked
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
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Results:
    """Scores a method by cross-validation, by default on people whom it has not seen.

    Args:
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      method: a name in `METHODS`, a `Method` or its class, "FILE.py:CLASS", or a scikit-learn
        estimator of `[window, channel, time]` in µV.
      protocol: "subject", "loso", "holdout", "site", "fixed" or "paper". "window" and
        "window_holdout" put one person in both training and test.
      budget: "smoke", "quick", or "paper" for the full training schedule.
      folds: their number; by default 5 for a network on the quick budget, and otherwise 10.
      repeats: shuffles the folds and fits again so many times.
      split: for "fixed", `{"test": [...], "validation": [...], "train": [...]}` with subjects'
        names, of which only "test" is needed. Or a JSON file of that.
      first_folds: fits and scores only so many.
      permutations: fits again so many times with shuffled labels, as a control.
      explain: measures which channels, bands and features the model used.
      learning_curve: numbers of training people with which each fold is fitted again.
      interval_widths: with it, the widths for which `["sample_size"]` gives the people needed.
      tune: maps settings to values, among which inner folds choose.
      tune_folds: the number of those inner folds.
      start_from: a saved network, or its folder, to train on from.
      seed: of the folds and of training.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2` or
        `cleaning="standard"`.

    Returns:
      `Results`, the dictionary of results.json. `["metrics"]["subject"]` has the scores,
      `["finding"]` states them in words, and `["explanation"]` is what `explain` found.

    >>> results = mdd_jax.evaluate("simulated", "band_covariance", folds=4)
    >>> results["metrics"]["subject"]["balanced_accuracy"] > 0.7
    True
    """
    options = RunOptions(
        budget=budget,
        protocol=protocol,
        settings=settings,
        folds=folds,
        repeats=repeats,
        lists=_lists(split, protocol),
        first_folds=first_folds,
        tune=tune or {},
        tune_folds=tune_folds,
        permutations=permutations,
        explain=explain,
        learning_curve=learning_curve,
        interval_widths=interval_widths,
        start_from=start_from,
        seed=seed,
    )
    flags = {"experiment": method, "data": cohort, **options.flags()}
    flags["split"] = split if protocol == "fixed" else None
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        results = run_evaluation(resolve(cohort, method, options, store), store)
    assert results is not None  # one process does every fold
    return Results(results)


@checked
def compare(
    cohort: Cohort | Data,
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None = None,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: Split = "foundation",
    full_schedule: Sequence[str] = (),
    permutations: int = 0,
    tune: Mapping[str, Any] | None = None,
    tune_folds: int = INNER_FOLDS,
    seed: int = 0,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Results:
    """Scores several methods on the same folds, as recorded and in the band that all share.

    Args:
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      methods: a list of what `evaluate` takes, or a dictionary that names them. By default, the
        papers' methods and `band_covariance`.
      protocol: "subject", "loso", "holdout", "site" or "fixed".
      budget: "smoke", "quick", or "paper" for the full training schedule.
      folds: their number; by default 5.
      repeats: shuffles the folds and fits again so many times.
      split: for "fixed", `{"test": [...], "validation": [...], "train": [...]}` with subjects'
        names, of which only "test" is needed. Or a JSON file of that.
      full_schedule: the names of methods that train as under the budget "paper".
      permutations: fits again so many times with shuffled labels, as a control.
      tune: maps settings to values, among which inner folds choose.
      tune_folds: the number of those inner folds.
      seed: of the folds and of training.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the defaults of every method that has them.

    Returns:
      `Results`, whose `["methods"][name]["subject"]["metrics"]` has a method's scores.

    >>> results = mdd_jax.compare("simulated", ["band_covariance"], folds=2)
    >>> list(results["methods"]["band_covariance"])
    ['subject', 'shared_band']
    """
    options = RunOptions(
        budget=budget,
        protocol=protocol,
        settings=settings,
        folds=folds,
        repeats=repeats,
        lists=_lists(split, protocol),
        tune=tune or {},
        tune_folds=tune_folds,
        permutations=permutations,
        seed=seed,
    )
    flags = {"experiment": "compare", "methods": methods, "data": cohort, **options.flags()}
    flags |= {"full_schedule": full_schedule, "split": split if protocol == "fixed" else None}
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        results = run_comparison(cohort, methods, full_schedule, options, store)
    assert results is not None
    return Results(results)


@checked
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
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      condition: "EC", "EO" or "both"; by default eyes closed, if any recording is.
      passband: `(low, high)` in Hz, to audit the recordings as that filter leaves them.
      cleaning: "standard" or a list of steps. What they remove is audited too.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of cleaned recordings to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.

    Returns:
      `Results`, the dictionary of audit.json. `["audit"]` is its summary in words.

    >>> [c["name"] for c in mdd_jax.examine("simulated")["confounds"] if c["flagged"]]
    []
    """
    flags = {"experiment": "audit", "data": cohort}
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        return Results(audit(cohort, store, condition, passband, {}, cleaning))


@checked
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
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      method: whose features are tested; whatever `extract` takes. Without it, a table's columns.
      correction: for their number: "max", "cluster" or "fdr".
      paired: "condition" or "session", to compare each person with themselves instead.
      permutations: their number.
      seed: of the permutations.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2` or
        `cleaning="standard"`.

    Returns:
      `Results`, the dictionary of contrast.json. `to_pandas()` has a row for each feature.

    >>> table = mdd_jax.contrast("simulated", "relative_power", permutations=99).to_pandas()
    >>> len(table), table["feature"][0]
    (57, 'theta_Fp1')
    """
    options = RunOptions(budget="paper", settings=settings, permutations=permutations, seed=seed)
    flags = {"experiment": method, "mode": "contrast", "data": cohort, **options.flags()}
    flags |= {"correction": correction, "paired": paired}
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        return Results(run_contrast(cohort, method, options, store, correction, paired))


@checked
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
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      method: a name in `METHODS`, a `Method` or its class, "FILE.py:CLASS", or a scikit-learn
        estimator of `[window, channel, time]` in µV.
      budget: "smoke", "quick", or "paper" for the full training schedule.
      held_out_folds: further fits that measure what `controls` cost in `predict`. By default 5,
        and 0 for a network.
      tune: maps settings to values, among which inner folds choose.
      tune_folds: the number of those inner folds.
      start_from: a saved network, or its folder, to train on from.
      seed: of the folds and of training.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2` or
        `cleaning="standard"`.

    Returns:
      A `Model`, for `predict` or `Model.save`. If the method's `objective` reads no label, the
      cohort needs none, and the model serves only as `start_from`.

    >>> mdd_jax.fit("simulated", "band_covariance").training["subjects"]
    20
    """
    options = RunOptions(
        budget=budget,
        settings=settings,
        tune=tune or {},
        tune_folds=tune_folds,
        held_out_folds=held_out_folds,
        start_from=start_from,
        seed=seed,
    )
    flags = {"experiment": method, "mode": "train", "data": cohort, **options.flags()}
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        model = train(resolve_training(cohort, method, options, store), store)
    assert model is not None
    return model


@checked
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
      false_call_rate: the share of such people that the threshold classifies as MDD.
      mains: the frequency of the notch, if it is not the model's.
      cleaning: the functions, if a saved model's cleaning has steps of your own.
      workdir: a folder or a bucket's URL, to keep the job's files and let it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **reading: arguments of `load_cohort`.

    Returns:
      `Predictions`, a list with a `Prediction` for each recording. Mind its `applicable`.

    >>> model = mdd_jax.fit("simulated", "band_covariance")
    >>> first = mdd_jax.predict(model, "simulated", condition="EC")[0]
    >>> first.decision, first.in_training
    ('HC', True)
    """
    fitted = model if isinstance(model, Model) else load_model(_model_folder(model))
    fitted = with_own_steps(fitted, cleaning)
    if reading and isinstance(data, Cohort) and isinstance(controls, Cohort | None):
        raise InputError(f"{', '.join(reading)} has no effect on a cohort. Pass it to load_cohort.")
    flags = {"mode": "predict", "model": fitted, "data": data, "cleaning": cleaning, **reading}
    flags |= {"experiment": None if fitted.method.name in METHODS else type(fitted.method)}
    flags |= {"mains": f"{mains:g}" if isinstance(mains, float) else mains or None}
    if controls is not None:
        flags |= {"controls": controls, "false_call_rate": false_call_rate}
    reading = {"channels": fitted.method.channels, **reading}
    with _job(workdir, cache, overwrite, fresh, cores, flags) as store:
        predictions, _ = apply_model(fitted, data, store, reading, controls, false_call_rate, mains)
    return Predictions(predictions)


def _lists(split: Split, protocol: str) -> dict[str, list[str]]:
    if isinstance(split, Mapping) and protocol != "fixed":
        raise InputError('split needs protocol="fixed".')
    return read_split(split)


def _model_folder(given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"model must be what `fit` returns, or a saved model's folder, not {brief(given)}."
        )
    return given


@contextlib.contextmanager
def _job(
    workdir: Folder,
    cache: Folder,
    overwrite: bool,
    fresh: bool,
    cores: int | None,
    flags: Mapping[str, Any],
) -> Iterator[Workdir]:
    rules = {"overwrite": overwrite, "fresh": fresh, "keeps_outputs": bool(workdir)}
    with limited(cores), one_job(fresh), tempfile.TemporaryDirectory() as scratch:
        devices.announce()
        yield open_workdir(workdir or scratch, cache, flags=flags, **rules)
