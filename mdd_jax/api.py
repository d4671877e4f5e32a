"""The Python interface. Each function is one job, as the command line runs it."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .data.cohort import Cohort
from .data.cohort_loader import Data
from .data.cohort_loader import load_cohort as load_cohort
from .data.recording import Recording as Recording
from .data.recording import Signal as Signal
from .errors import InputError as InputError
from .evaluation.prediction import Prediction as Prediction
from .evaluation.prediction import score as score
from .features.feature_set import Features
from .jobs.audit import audit
from .jobs.compare import Comparison
from .jobs.evaluate.plan import Evaluation
from .jobs.evaluate.run import evaluate as run_evaluation
from .jobs.export import export
from .jobs.lookup import MethodLike
from .jobs.needed_recordings import cohort_for
from .jobs.predict import FOR_CONTROLS, reading_for
from .jobs.predict import predict as apply_model
from .jobs.request import Request, Split, read_split
from .jobs.returned import Predictions as Predictions
from .jobs.returned import Results as Results
from .jobs.saved_model import Model
from .jobs.saved_model import load_model as load_model
from .jobs.start_from import Start, started_from
from .jobs.train import train
from .jobs.tuning.grid import INNER_FOLDS
from .methods.base import Method as Method
from .methods.identity import one_job
from .methods.network_method import NetworkMethod as NetworkMethod
from .papers.registry import METHODS as METHODS
from .runtime.arguments import brief, checked
from .runtime.cores import limited
from .runtime.options import Options
from .runtime.reuse import Reuse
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
      workdir: a folder that keeps the job's files and report, and lets it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2`.

    Returns:
      `Features`, whose `values` are `[window, ...]`.

    >>> features = mdd_jax.extract("simulated", "band_covariance")
    >>> features.values.shape, list(features.axes)
    ((300, 6, 19, 19), ['band', 'row', 'column'])
    """
    with _options(workdir, cache, overwrite, fresh, cores) as options:
        request = Request("paper", "subject", settings)
        unlabelled: Any = {"labelled": False, "keep_copies": False}
        cohort = _as_cohort(cohort, lambda: [request.method(method)], options, **unlabelled)
        chosen = request.for_cohort(cohort).method(method)
        return export(cohort.in_condition(chosen.condition), chosen, options)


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
      tune: maps settings to values, among which inner folds choose.
      tune_folds: the number of those inner folds.
      start_from: a saved network, or its folder, to train on from.
      seed: of the folds and of training.
      workdir: a folder that keeps the job's files and report, and lets it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2`.

    Returns:
      `Results`, the dictionary of results.json. `["metrics"]["subject"]` has the scores,
      `["finding"]` states them in words, and `["explanation"]` is what `explain` found.

    >>> results = mdd_jax.evaluate("simulated", "band_covariance", folds=4)
    >>> results["metrics"]["subject"]["balanced_accuracy"] > 0.7
    True
    """
    splitting: Any = folds, repeats, _lists(split, protocol)
    tuning: Any = {"first_folds": first_folds, "tune": tune or {}, "tune_folds": tune_folds}
    request = Request(budget, protocol, settings, *splitting, **tuning)
    with _options(workdir, cache, overwrite, fresh, cores, seed) as options:
        start = Start.of(start_from, method)
        cohort = _as_cohort(cohort, lambda: _methods(request, method, start), options)
        plan = Evaluation.of(cohort, request, method, start, permutations, explain)
        results = run_evaluation(plan, options)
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
      workdir: a folder that keeps the job's files and report, and lets it resume.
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
    tuning: Any = {"tune": tune or {}, "tune_folds": tune_folds}
    request = Request(budget, protocol, settings, folds, repeats, _lists(split, protocol), **tuning)
    with _options(workdir, cache, overwrite, fresh, cores, seed) as options:
        plan = Comparison.of(methods, full_schedule, permutations)
        results = plan.run(
            _as_cohort(cohort, lambda: plan.check(request), options), request, options
        )
    assert results is not None
    return Results(results)


@checked
def examine(
    cohort: Cohort | Data,
    *,
    condition: str | None = None,
    passband: tuple[float, float] | str | None = None,
    workdir: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
) -> Results:
    """Audits a cohort for copied recordings, and for confounds that predict the label.

    Args:
      cohort: a `Cohort`, or whatever `load_cohort` takes, which is then read with its defaults.
      condition: "EC", "EO" or "both"; by default eyes closed, if any recording is.
      passband: `(low, high)` in Hz, to audit the recordings as that filter leaves them.
      workdir: a folder that keeps the job's files and report, and lets it resume.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.

    Returns:
      `Results`, the dictionary of audit.json. `["audit"]` is its summary in words.

    >>> [c["name"] for c in mdd_jax.examine("simulated")["confounds"] if c["flagged"]]
    []
    """
    with _options(workdir, None, overwrite, fresh, cores) as options:
        cohort = _as_cohort(
            cohort, list, options, condition=condition or "both", skip_contradictions=True
        )
        usual = "EC" if cohort.in_condition("EC").recordings else "EO"
        return Results(audit(cohort, condition or usual, passband, options))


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
      workdir: a folder that keeps the job's files and report, and lets it resume.
      cache: a folder of features to share between jobs.
      overwrite: replaces the outputs of another run in `workdir`.
      fresh: reuses nothing that is stored.
      cores: uses at most so many.
      **settings: replace the method's defaults, such as `window_seconds=2`.

    Returns:
      A `Model`, for `predict` or `Model.save`.

    >>> mdd_jax.fit("simulated", "band_covariance").training["subjects"]
    20
    """
    with _options(workdir, cache, overwrite, fresh, cores, seed) as options:
        request = Request(budget, "subject", settings, tune=tune or {}, tune_folds=tune_folds)
        start = Start.of(start_from, method)
        cohort = _as_cohort(cohort, lambda: _methods(request, method, start), options)
        candidates = request.for_cohort(cohort).candidates(started_from(start, method))
        own = cohort.in_condition(candidates[0].method.condition)
        model = train(own, candidates, options, held_out_folds, tune_folds, start)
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
      workdir: a folder that keeps the job's files and report, and lets it resume.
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

    def cohort_of(source: Cohort | Data, **own: Any) -> Cohort:
        if isinstance(source, Cohort):
            return source
        usual: dict[str, Any] = {"channels": fitted.method.channels, "labelled": False}
        return load_cohort(source, **usual | reading | reading_for(fitted, reading) | own)

    if reading and isinstance(data, Cohort) and isinstance(controls, Cohort | None):
        raise InputError(f"{', '.join(reading)} has no effect on a cohort. Pass it to load_cohort.")
    with _options(workdir, cache, overwrite, fresh, cores) as options:
        local = None if controls is None else cohort_of(controls, **FOR_CONTROLS)
        calls = apply_model(fitted, cohort_of(data), options, local, false_call_rate, mains)[0]
    return Predictions(calls)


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


def _methods(request: Request, method: MethodLike, start: Start | None) -> list[Method]:
    return [c.method for c in request.candidates(started_from(start, method))]


def _as_cohort(
    given: Cohort | Data, methods: Callable[[], Sequence[Method]], options: Options, **choices: Any
) -> Cohort:
    """Anything else is read as the command line reads --data for these methods."""
    return given if isinstance(given, Cohort) else cohort_for(methods(), given, options, **choices)


@contextlib.contextmanager
def _options(
    workdir: Folder, cache: Folder, overwrite: bool, fresh: bool, cores: int | None, seed: int = 0
) -> Iterator[Options]:
    if not 0 <= seed < 2**32:
        raise InputError(f"seed must be from 0 to 2**32 - 1, not {seed}.")
    if workdir and Path(workdir).is_file():
        raise InputError(f"workdir={workdir} is a file. Give a folder.")
    with limited(cores), one_job(fresh), tempfile.TemporaryDirectory() as scratch:
        yield Options(
            workdir=Path(workdir or scratch),
            seed=seed,
            cache=None if cache is None else Path(cache),
            overwrite=overwrite,
            keeps_outputs=bool(workdir),
            reuse=Reuse(fresh),
        )
