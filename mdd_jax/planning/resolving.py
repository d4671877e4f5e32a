"""From the options and the data to a plan, for each kind of job."""

from collections.abc import Sequence
from typing import Any

from ..data.cohort import Cohort
from ..errors import InputError, listed
from ..evaluation.protocols import Protocol
from ..evaluation.sample_size import WIDTHS
from ..extraction.cleaning import cleaned_cohorts
from ..methods.base import Method, for_outcome
from ..methods.from_tables import for_tables
from ..methods.identity import feature_identity
from ..methods.network_method import NetworkMethod, has_objective
from ..methods.suitability import needs_labels
from ..options.running import RunOptions
from ..options.types import Mains, setting
from ..outputs.saved_model import check_savable
from ..papers.lookup import MethodLike
from ..papers.registry import METHODS, paper_of
from ..runtime.files import fingerprint
from ..runtime.progress import log
from ..runtime.workdir import Workdir
from .all_channels import with_all_channels
from .candidates import candidates_for, candidates_on, check_cleaned_alike, methods_for
from .loading import Source, cohort_for
from .plan import Candidate, Plan, check_splittable
from .pretrained import Pretrained
from .splitting import curve_sizes, protocol_for, read_split

HELD_OUT_FOLDS = 5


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
    if options.keep_models and workdir.keeps_outputs:
        check_savable(methods[0])
    if options.folds and not protocol.folds:
        log.warning("--folds has no effect: the protocol is %s.", protocol.describe())
    cohort = cohort_for(methods, data, workdir, options.reading, protocol.problems)
    return plan_for(_cleaned(cohort, methods, workdir), method, options, start)


def plan_for(
    cohort: Cohort,
    method: MethodLike,
    options: RunOptions,
    start: Pretrained | None = None,
    published: Protocol | None = None,
) -> Plan:
    """An evaluation on a cohort that has been read."""
    first = methods_for(method, options, start)[0]
    cohort, protocol = cohort.in_condition(first.condition), protocol_for(first, options, published)
    check_splittable(cohort, protocol)
    folds = protocol.count(cohort) // protocol.repeats
    candidates = candidates_on(cohort, method, options, start, folds)
    if options.explain and (cohort.tables or any(c.method.adjust for c in candidates)):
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
        keep_models=options.keep_models,
        learning_curve=curve_sizes(options.learning_curve, cohort, protocol, options.seed),
        interval_widths=options.interval_widths or WIDTHS,
        published=paper_of(type(first)) if as_published and not cohort.outcome.config() else None,
    )


def resolve_without_method(options: RunOptions, workdir: Workdir) -> Plan:
    """The people and the folds that a method with the usual settings would have."""
    if stray := options.settings.keys() - {"condition"}:
        raise InputError(f"{stray.pop()} is a method's setting. Drop it, or name the method too.")
    condition = Method(**options.settings).condition
    reading = {"condition": condition, **options.reading}
    cohort = cohort_for([], options.data, workdir, reading, Cohort.label_problems)
    return plan_without_method(cohort.in_condition(condition), options)


def plan_without_method(cohort: Cohort, options: RunOptions) -> Plan:
    """It fits nothing, and serves predictions that are made elsewhere."""
    if options.protocol == "paper":
        raise InputError("--protocol=paper needs a paper's method. Name one, or use subject.")
    usual = for_outcome(Method(), cohort.outcome)
    check_splittable(cohort, protocol := protocol_for(usual, options))
    given = options.budget, options.seed, options.tune_folds
    return Plan(cohort, (Candidate(usual),), protocol, *given, inner_folds=0)


def resolve_training(
    data: Source, method: MethodLike, options: RunOptions, workdir: Workdir
) -> Plan:
    start = Pretrained.of(options.start_from, method)
    data, options = with_all_channels(data, [method], options, workdir)
    methods = methods_for(method, options, start)
    cohort, uses_labels = _training_cohort(data, methods, options, workdir)
    cohort = _cleaned(cohort, methods, workdir)
    candidates = candidates_on(cohort, method, options, start)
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
    if candidate.method.adjust:
        raise InputError(
            "--adjust is fitted on training people, and here are none. Drop it; a contrast adjusts "
            "for --covariates."
        )
    cohort = cohort.in_condition(candidate.method.condition)
    return cohort, for_tables(candidate.method, cohort)


def usual_held_out_folds(method: Method) -> int:
    is_cheap = not isinstance(method, NetworkMethod)
    return HELD_OUT_FOLDS if is_cheap and method._outcome.takes_controls else 0


def check_trainable(cohort: Cohort) -> None:
    if problems := cohort.label_problems():
        raise listed("A model cannot be trained on these data:", problems)


def _cleaned(cohort: Cohort, candidates: Sequence[Method], workdir: Workdir) -> Cohort:
    check_cleaned_alike(candidates)
    return cleaned_cohorts(cohort, candidates[:1], workdir)[0]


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


def grid_config(options: RunOptions, cohort: Cohort) -> dict[str, Any]:
    """As the results of a comparison or a table record them."""
    names = ("budget", "protocol", "settings", "folds", "repeats", "first_folds", "split_seed")
    config = {name: getattr(options, name) for name in (*names, "tune", "tune_folds", "seed")}
    lists = read_split(options.split) if options.protocol == "fixed" else None
    return config | {"lists": lists, "mains": setting("mains", cohort.mains or None, Mains | None)}
