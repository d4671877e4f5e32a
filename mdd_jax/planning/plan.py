"""Every choice, resolved once into a frozen plan. A method's settings change here and nowhere else.

From the weakest: the class's default, the budget, the model of --start_from, the mains that the
recordings state, an instance's settings, the user's, and a tuned value.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

from ..audit.findings import Findings, examine
from ..data.cohort import Cohort
from ..data.names.channels import means_all
from ..errors import InputError, listed
from ..evaluation.comparison import shuffle_labels, subjects_by_setup
from ..evaluation.protocols import KINDS, Protocol
from ..evaluation.sample_size import WIDTHS
from ..extraction.adjusting import adjustment_notes, check_adjustable
from ..extraction.cleaning import cleaned_cohorts
from ..extraction.features import check_tables
from ..methods.base import Method, adjust_of, cleaning_of, for_outcome
from ..methods.estimator import EstimatorMethod
from ..methods.from_tables import for_tables, table_notes
from ..methods.identity import feature_identity
from ..methods.network_method import NetworkMethod, has_objective, step_template
from ..methods.suitability import feature_axes, needs_labels
from ..outputs.saved_model import Model
from ..papers.description import Paper
from ..papers.lookup import MethodLike, choose
from ..papers.registry import METHODS, paper_of
from ..runtime.files import as_json, fingerprint
from ..runtime.progress import log
from ..runtime.workdir import Place, Workdir
from .all_channels import with_all_channels
from .loading import Source, cohort_for
from .options import MOST_SHUFFLES, RunOptions, check_count
from .pretrained import Pretrained

PROTOCOLS = (*KINDS, "paper")
HELD_OUT_FOLDS = 5
REPORTED_SHUFFLES = 20
_QUICK_FOLDS = 10  # the quick budget's steps are set for this many folds, and spread over more


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    method: Method
    chosen: dict[str, Any] = dataclasses.field(default_factory=dict)  # by tuning, as JSON

    @functools.cached_property
    def template(self) -> Method:
        """Candidates with the same one can share a compiled step."""
        return step_template(self.method)


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """An evaluation, or a training."""

    cohort: Cohort
    candidates: tuple[Candidate, ...]  # without --tune, one
    protocol: Protocol  # in training, that of the held-out folds, which may be none
    budget: str
    seed: int
    tune_folds: int
    # Tuning and covariates both need predictions for training people by fits without them.
    inner_folds: int
    start: Pretrained | None = None
    permutations: int = 0
    explain: bool = False
    published: Paper | None = None  # whose figures stand beside its own
    has_shuffled_labels: bool = False
    is_reported: bool = True  # unlike one of many shuffles
    learning_curve: tuple[int, ...] = ()  # numbers of training people
    interval_widths: tuple[float, ...] = ()  # for which to say how many people are needed
    uses_labels: bool = True
    place: Place = ()  # in the work directory

    @property
    def method(self) -> Method:
        return self.candidates[0].method

    @property
    def is_tuned(self) -> bool:
        return bool(self.candidates[0].chosen)

    @property
    def scores_covariates(self) -> bool:
        return bool(self.cohort.covariates) and not self.has_shuffled_labels

    @property
    def fold_count(self) -> int:
        count = self.protocol.count(self.cohort)
        return min(count, self.protocol.first or count)

    @functools.cached_property
    def findings(self) -> Findings:
        return examine(self.cohort)

    def config(self) -> dict[str, Any]:
        return {
            "method": self.method.settings(),
            "protocol": self.protocol.config(),
            "budget": self.budget,
            "seed": self.seed,
        } | self.fitting_config()

    def fitting_config(self) -> dict[str, Any]:
        config: dict[str, Any] = {}
        if self.is_tuned:
            config["tune"] = [candidate.chosen for candidate in self.candidates]
            config["tune_folds"] = self.tune_folds
        if self.start:
            config["start_from"] = self.start.described(self.method)
        return config

    def published_scores(self) -> dict[str, Any] | None:
        if not (paper := self.published):
            return None
        return {
            "citation": paper.citation,
            "protocol": paper.protocol.describe(),
            "level": paper.level,
            "scores": dict(paper.scores),
        }

    def shuffled(self, number: int, count: int, place: Place) -> "Plan":
        """The same with the labels dealt out again.

        Where people leak, any shuffle shows what knowing them scores. Elsewhere a shuffle stays
        within set-ups, or a method that reads only the amplifier would pass.
        """
        groups = None
        if not self.protocol.leaks_subjects:
            groups = subjects_by_setup(self.cohort, self.findings.setups)
        cohort = shuffle_labels(self.cohort, self.seed, number, within=groups)
        _check_splittable(cohort, self.protocol)
        return dataclasses.replace(
            self,
            cohort=cohort,
            inner_folds=self.inner_folds if len(self.candidates) > 1 else 0,
            permutations=0,
            has_shuffled_labels=True,
            is_reported=count <= REPORTED_SHUFFLES,
            place=place,
        )


def resolve(data: Source, method: MethodLike, options: RunOptions, workdir: Workdir) -> Plan:
    """An evaluation. What is wrong whatever the data is refused before they are read."""
    start = Pretrained.of(options.start_from, method)
    data, options = with_all_channels(data, [method], options, workdir)
    methods = methods_for(method, options, start)
    protocol = protocol_for(methods[0], options)
    if options.explain and protocol.leaks_subjects:
        raise InputError(
            f"--explain is measured on unseen people, and {protocol.describe()} has none. Use "
            "--protocol=subject."
        )
    if options.folds and not protocol.folds:
        log.warning("--folds has no effect: the protocol is %s.", protocol.describe())
    cohort = cohort_for(methods, data, workdir, options.reading, protocol.problems)
    return plan_for(_cleaned(cohort, methods, workdir), method, options, start)


def plan_for(
    cohort: Cohort, method: MethodLike, options: RunOptions, start: Pretrained | None = None
) -> Plan:
    """An evaluation on a cohort that has been read."""
    first = methods_for(method, options, start)[0]
    cohort, protocol = cohort.in_condition(first.condition), protocol_for(first, options)
    _check_splittable(cohort, protocol)
    folds = protocol.count(cohort) // protocol.repeats
    candidates = _candidates_on(cohort, method, options, start, folds)
    if options.explain and (cohort.tables or any(adjust_of(c.method) for c in candidates)):
        raise InputError(
            "--explain replaces parts of the signal, so it needs recordings and no --adjust. Drop "
            "it."
        )
    features = {fingerprint(feature_identity(candidate.method)) for candidate in candidates}
    if protocol.leaks_subjects and len(features) > 1:
        raise InputError(
            "These candidates cut different windows, so a split of windows is not the same for "
            "each. Use --protocol=subject, or tune settings that come after the features."
        )
    inner_folds = options.tune_folds if len(candidates) > 1 or cohort.covariates else 0
    if start:
        unscored = protocol.roles(cohort)[0]["train"] if protocol.lists and not inner_folds else []
        start.check_unseen(cohort, (r for r in cohort if r.subject not in unscored))
    # A paper's figures are of its own method, or of its protocol, and about depression.
    as_published = type(first) in METHODS.values() or options.protocol == "paper"
    return Plan(
        cohort,
        candidates,
        protocol,
        options.budget,
        options.seed,
        options.tune_folds,
        inner_folds,
        start,
        options.permutations,
        bool(options.explain),
        learning_curve=_curve_sizes(options.learning_curve, cohort, protocol, options.seed),
        interval_widths=options.interval_widths or WIDTHS,
        published=paper_of(type(first)) if as_published and not cohort.outcome.config() else None,
    )


def resolve_training(
    data: Source, method: MethodLike, options: RunOptions, workdir: Workdir
) -> Plan:
    start = Pretrained.of(options.start_from, method)
    data, options = with_all_channels(data, [method], options, workdir)
    methods = methods_for(method, options, start)
    cohort, uses_labels = _training_cohort(data, methods, options, workdir)
    cohort = _cleaned(cohort, methods, workdir)
    candidates = _candidates_on(cohort, method, options, start)
    inner_folds = options.tune_folds if len(candidates) > 1 else 0
    held_out = options.held_out_folds
    if held_out is None:
        held_out = usual_held_out_folds(candidates[0].method)
    if (inner_folds or held_out) and not uses_labels:
        raise InputError(
            f"The objective of {candidates[0].method.name} reads no label, so no fold can score "
            "it. Drop --tune and --held_out_folds, and tune what starts from it."
        )
    if held_out and not cohort.outcome.takes_controls:
        raise InputError("--held_out_folds measures a threshold between two classes. Drop it.")
    if start and (inner_folds or held_out):
        start.check_unseen(cohort, cohort.recordings)
    return Plan(
        cohort,
        candidates,
        Protocol("subject", held_out),
        options.budget,
        options.seed,
        options.tune_folds,
        inner_folds,
        start,
        uses_labels=uses_labels,
    )


def resolve_export(
    data: Source, method: MethodLike, options: RunOptions, workdir: Workdir, labelled: bool = False
) -> tuple[Cohort, Method]:
    """For a job that takes the features and fits nothing."""
    data, options = with_all_channels(data, [method], options, workdir)
    reading = {**options.reading, "labelled": labelled, "keep_copies": False}
    methods = methods_for(method, options)
    cohort = _cleaned(cohort_for(methods, data, workdir, reading), methods, workdir)
    (candidate,) = candidates_for(method, options, mains=cohort.mains)
    if adjust_of(candidate.method):
        raise InputError(
            "--adjust is fitted on training people, and here are none. Drop it; a contrast adjusts "
            "for --covariates."
        )
    cohort = cohort.in_condition(candidate.method.condition)
    return cohort, for_tables(candidate.method, cohort)


def with_notch_for(cohort: Cohort, model: Model, mains: float | str | None) -> Model:
    """The recordings' stated mains is the default, except for a model of format 1."""
    follows = model.method.mains and "references" in model.training
    if not (mains := mains or (cohort.mains if follows else None)):
        return model
    method = dataclasses.replace(model.method, mains=mains)  # type: ignore[arg-type]
    return dataclasses.replace(model, method=method)


def methods_for(
    method: MethodLike, options: RunOptions, start: Pretrained | None = None
) -> list[Method]:
    """As far as they are known before the data, which is enough to say what to read."""
    return [candidate.method for candidate in candidates_for(method, options, start)]


def candidates_for(
    method: MethodLike,
    options: RunOptions,
    start: Pretrained | None = None,
    mains: float | None = None,
    folds: int = 1,
) -> list[Candidate]:
    given = choose(method)
    defaults = start.defaults(given.cls) if start else {}
    if mains and given.cls.mains == 50:
        defaults["mains"] = mains
    steps = given.cls.budgets.get("quick", {}).get("steps_per_epoch")
    if steps and options.budget == "quick" and issubclass(given.cls, NetworkMethod):
        defaults["steps_per_epoch"] = max(1, steps * _QUICK_FOLDS // max(folds, _QUICK_FOLDS))
    settings = {**defaults, **given.settings, **options.settings}
    channels = settings.get("channels", given.cls.channels)
    candidates: list[Candidate] = []
    for tuned in options.grid(given.cls.setting_types()):
        every = options.all_channels if means_all(tuned.get("channels", channels)) else ()
        made = given.create(
            options.budget, **settings | tuned | ({"channels": every} if every else {})
        )
        values = made.described()["parameters"] if isinstance(made, EstimatorMethod) else {}
        chosen = as_json({name: (values | made.settings())[name] for name in tuned})
        if all(chosen != other.chosen for other in candidates):
            candidates.append(Candidate(made, chosen))
    return candidates


def protocol_for(method: Method, options: RunOptions) -> Protocol:
    """With whatever is not given taken from the budget."""
    check_count(options.permutations, MOST_SHUFFLES, "--permutations")
    name, budget = options.protocol, options.budget
    if isinstance(name, Protocol):
        base = name
    elif name not in PROTOCOLS:
        raise InputError(f"--protocol must be one of {', '.join(PROTOCOLS)}, not {name!r}.")
    elif name == "paper":
        if not (paper := paper_of(type(method))):
            raise InputError(f"{method.name} has no paper, so no --protocol=paper. Use subject.")
        base = paper.protocol
    else:
        usual = 5 if budget != "paper" and isinstance(method, NetworkMethod) else 10
        base = Protocol(
            name,
            folds=usual if name in ("subject", "window") else None,
            test_share={"holdout": 0.5, "window_holdout": 0.2}.get(name),
            lists=options.lists if name == "fixed" else None,
        )
    return dataclasses.replace(
        base,
        folds=base.folds and (options.folds or (2 if budget == "smoke" else base.folds)),
        repeats=options.repeats or (base.repeats if budget == "paper" else 1),
        first=options.first_folds or base.first,
    )


def usual_held_out_folds(method: Method) -> int:
    is_cheap = not isinstance(method, NetworkMethod)
    return HELD_OUT_FOLDS if is_cheap and method._outcome.takes_controls else 0


def check_trainable(cohort: Cohort) -> None:
    if problems := cohort.label_problems():
        raise listed("A model cannot be trained on these data:", problems)


def _cleaned(cohort: Cohort, candidates: Sequence[Method], workdir: Workdir) -> Cohort:
    check_cleaned_alike(candidates)
    return cleaned_cohorts(cohort, candidates[:1], workdir)[0]


def check_cleaned_alike(candidates: Sequence[Method]) -> None:
    if cleaning_of(candidates[0]) and len({method.channels for method in candidates}) > 1:
        raise InputError("--cleaning acts on the channels, so they cannot be tuned. Run each.")


def _curve_sizes(
    sizes: tuple[int, ...], cohort: Cohort, protocol: Protocol, seed: int
) -> tuple[int, ...]:
    if not sizes:
        return ()
    if protocol.leaks_subjects:
        raise InputError("--learning_curve counts training people. Use --protocol=subject.")
    subjects, y = cohort.case_arrays()
    most = min(len(set(subjects[fold.train])) for fold in protocol.split(cohort, subjects, y, seed))
    fewest = 2 * max(len(cohort.outcome.classes), 2)
    if sizes[0] < fewest or sizes[-1] > most:
        raise InputError(
            f"--learning_curve must lie between {fewest} and {most}, the training people of the "
            "smallest fold."
        )
    return sizes


def _check_splittable(cohort: Cohort, protocol: Protocol) -> None:
    if problems := protocol.problems(cohort):
        raise listed(f"These data cannot be split as {protocol.describe()}:", problems)


def _candidates_on(
    cohort: Cohort,
    method: MethodLike,
    options: RunOptions,
    start: Pretrained | None,
    folds: int = 1,
) -> tuple[Candidate, ...]:
    """For its outcome. Whatever would fail without reading a feature fails here."""
    candidates = []
    for candidate in candidates_for(method, options, start, cohort.mains, folds):
        ready = for_tables(for_outcome(candidate.method, cohort.outcome), cohort)
        if start and (moved := start.electrodes_in_place(ready)):
            ready = dataclasses.replace(ready, **moved)
        feature_axes(ready)
        check_tables(cohort, ready)
        check_adjustable(ready, cohort)
        if start:
            start.weights(ready)
        candidates.append(Candidate(ready, candidate.chosen))
    first = candidates[0].method
    notes = [*table_notes(first, cohort), *adjustment_notes(first, cohort)]
    for note in [*(start.notes(cohort, first) if start else ()), *notes]:
        log.warning("%s.", note)
    return tuple(candidates)


def _training_cohort(
    data: Source, methods: Sequence[Method], options: RunOptions, workdir: Workdir
) -> tuple[Cohort, bool]:
    """And whether training reads its labels, which only tracing an objective on it can show."""
    if has_objective(methods[0]):
        reading = {**options.reading, "labelled": False, "keep_copies": False}
        cohort = cohort_for(methods, data, workdir, reading).in_condition(methods[0].condition)
        method = for_outcome(methods[0], cohort.outcome)
        uses_labels = needs_labels(method, len(cohort.covariates.columns))
        if not (uses_labels and cohort.label_problems()):
            return cohort, uses_labels
    cohort = cohort_for(methods, data, workdir, options.reading, Cohort.label_problems)
    check_trainable(cohort := cohort.in_condition(methods[0].condition))
    return cohort, True
