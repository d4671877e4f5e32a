"""The Python interface. Each function is one job, as the command line runs it."""

import contextlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .data.cohort import Cohort
from .data.cohort_loader import Data
from .data.cohort_loader import load_cohort as load_cohort
from .data.recording import Recording as Recording
from .data.recording import Signal as Signal
from .errors import InputError as InputError
from .evaluation.prediction import Prediction
from .evaluation.prediction import score as score
from .features.feature_set import Features
from .jobs.audit import audit
from .jobs.compare import Comparison
from .jobs.evaluate.plan import Evaluation
from .jobs.evaluate.run import evaluate as run_evaluation
from .jobs.export import export
from .jobs.lookup import MethodLike
from .jobs.predict import FOR_CONTROLS, reading_for
from .jobs.predict import predict as apply_model
from .jobs.request import Request, read_split
from .jobs.saved_model import Model
from .jobs.saved_model import load_model as load_model
from .jobs.start_from import Start
from .jobs.train import train
from .jobs.tuning.grid import INNER_FOLDS
from .methods.base import Method as Method
from .methods.identity import one_job
from .methods.network_method import NetworkMethod as NetworkMethod
from .papers.registry import METHODS as METHODS
from .runtime.cores import limited
from .runtime.options import Options
from .runtime.reuse import Reuse
from .training.task import Task as Task

Folder = str | Path | None


def extract(
    cohort: Cohort,
    method: MethodLike,
    *,
    workdir: Folder = None,
    cache: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
    **settings: Any,
) -> Features:
    """The method's features for every usable window. `settings` replace its defaults.

    Here and below, `method` is a name, a `Method` or its class, or a scikit-learn estimator of
    `[window, channel, time]` in µV. With a `workdir`, the job's files are kept there, and
    `fresh` reuses nothing that is stored there or in `cache`.
    """
    with _options(workdir, cache, overwrite, fresh, cores) as options:
        chosen = Request("paper", "subject", settings).for_cohort(cohort).method(method)
        return export(cohort.in_condition(chosen.condition), chosen, options)


def evaluate(
    cohort: Cohort,
    method: MethodLike,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: str | Path = "foundation",
    first_folds: int | None = None,
    permutations: int = 0,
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
) -> dict[str, Any]:
    """The contents of results.json. `tune` maps settings to the values to choose among."""
    splitting: Any = folds, repeats, read_split(str(split))
    tuning: Any = {"first_folds": first_folds, "tune": tune or {}, "tune_folds": tune_folds}
    request = Request(budget, protocol, settings, *splitting, **tuning)
    with _options(workdir, cache, overwrite, fresh, cores, seed) as options:
        plan = Evaluation.of(cohort, request, method, Start.of(start_from, method), permutations)
        results = run_evaluation(plan, options)
    assert results is not None  # one process does every fold
    return results


def compare(
    cohort: Cohort,
    methods: Sequence[MethodLike] | Mapping[str, MethodLike] | None = None,
    *,
    protocol: str = "subject",
    budget: str = "quick",
    folds: int | None = None,
    repeats: int | None = None,
    split: str | Path = "foundation",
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
) -> dict[str, Any]:
    """The methods on the same folds, as the comparison's results.json. A mapping names them."""
    request = Request(
        budget,
        protocol,
        settings,
        folds,
        repeats,
        read_split(str(split)),
        tune=tune or {},
        tune_folds=tune_folds,
    )
    with _options(workdir, cache, overwrite, fresh, cores, seed) as options:
        results = Comparison.of(methods, full_schedule, permutations).run(cohort, request, options)
    assert results is not None
    return results


def examine(
    cohort: Cohort,
    *,
    condition: str | None = None,
    passband: tuple[float, float] | str | None = None,
    workdir: Folder = None,
    overwrite: bool = False,
    fresh: bool = False,
    cores: int | None = None,
) -> dict[str, Any]:
    """The contents of audit.json, by default for the eyes-closed recordings if there are any."""
    usual = "EC" if cohort.in_condition("EC").recordings else "EO"
    with _options(workdir, None, overwrite, fresh, cores) as options:
        return audit(cohort, condition or usual, passband, options)


def fit(
    cohort: Cohort,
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
    """Fits the method on the whole cohort."""
    with _options(workdir, cache, overwrite, fresh, cores, seed) as options:
        request = Request(budget, "subject", settings, tune=tune or {}, tune_folds=tune_folds)
        start = Start.of(start_from, method)
        candidates = request.for_cohort(cohort).candidates(
            start.choice(method) if start else method
        )
        own = cohort.in_condition(candidates[0].method.condition)
        model = train(own, candidates, options, held_out_folds, tune_folds, start)
    assert model is not None
    return model


def predict(
    model: Model,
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
) -> list[Prediction]:
    """A `Prediction` for each recording; mind its `applicable`.

    `data` and `controls` are cohorts, or what `load_cohort` accepts, and `reading` is passed to it.
    """

    def cohort_of(source: Cohort | Data, **own: Any) -> Cohort:
        if isinstance(source, Cohort):
            return source
        usual: dict[str, Any] = {"channels": model.method.channels, "labelled": False}
        return load_cohort(source, **usual | reading | reading_for(model, reading) | own)

    if reading and isinstance(data, Cohort) and isinstance(controls, Cohort | None):
        raise InputError(f"{', '.join(reading)} has no effect on a cohort. Pass it to load_cohort.")
    with _options(workdir, cache, overwrite, fresh, cores) as options:
        local = None if controls is None else cohort_of(controls, **FOR_CONTROLS)
        return apply_model(model, cohort_of(data), options, local, false_call_rate, mains)[0]


@contextlib.contextmanager
def _options(
    workdir: Folder, cache: Folder, overwrite: bool, fresh: bool, cores: int | None, seed: int = 0
) -> Iterator[Options]:
    with limited(cores), one_job(fresh), tempfile.TemporaryDirectory() as scratch:
        yield Options(
            workdir=Path(workdir or scratch),
            seed=seed,
            cache=None if cache is None else Path(cache),
            overwrite=overwrite,
            keeps_outputs=bool(workdir),
            reuse=Reuse(fresh),
        )
