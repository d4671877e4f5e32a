"""The options of a run: what to compute. They decide its results, so flags.txt has them."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SkipValidation

from ..errors import InputError
from .declaring import EVERY_COMMAND, Command, Group, Options, option
from .reading import CohortOptions, ReadOptions
from .types import AS_LIST, Count, Positive, Texts

INNER_FOLDS = 3
MOST_PERMUTATIONS = 10**6
Folds = Annotated[int, "a whole number of at least 2", Field(ge=2)]
Repeats = Annotated[int, "a whole number from 1 to the limit of 1,000", Field(ge=1, le=1000)]
Permutations = Annotated[
    int, "a whole number from 0 to the limit of 1,000,000", Field(ge=0, le=MOST_PERMUTATIONS)
]
Seed = Annotated[int, "a whole number from 0 to 2**32 - 1", Field(ge=0, lt=2**32)]
ProtocolName = Literal[
    "subject", "loso", "holdout", "window", "window_holdout", "fixed", "site", "paper"
]
Sizes = Annotated[
    tuple[Count, ...],
    "a list of whole numbers above 0",
    AS_LIST,
    AfterValidator(lambda sizes: tuple(sorted(set(sizes)))),
]
Widths = Annotated[
    tuple[Positive, ...],
    "a list of numbers above 0",
    AS_LIST,
    AfterValidator(lambda widths: tuple(sorted(set(widths), reverse=True))),
]
# Names, or in Python methods or a dictionary of them.
Methods = Annotated[
    list[Any] | dict[str, Any],
    "a list",
    BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given),
]


def _not_one(count: int) -> int:
    if count == 1:
        raise ValueError(count)
    return count


FoldsOrNone = Annotated[int, "0, or at least 2", Field(ge=0), AfterValidator(_not_one)]


def _by_name(given: Any, about: Any) -> Any:
    """From a repeated flag's NAME=VALUE. Values are read twice, which would empty a generator."""
    if isinstance(given, Mapping):
        return {n: list(v) if isinstance(v, Iterator) else v for n, v in given.items()}
    if not isinstance(given, list | tuple):
        return given
    for item in given:
        if "=" not in str(item):
            form = "NAME=A,B" if about.context == "tune" else "NAME=VALUE"
            raise InputError(f"--{about.context}={item} must be {form}. See --settings.")
    pairs = [(name.strip(), text) for name, text in (item.split("=", 1) for item in given)]
    if about.context == "tune" and len(dict(pairs)) < len(pairs):
        raise InputError("--tune names one setting twice. Give all its values at once.")
    return dict(pairs)


ByName = Annotated[
    dict[str, Any], 'a dictionary, such as {"order": [3, 5]}', BeforeValidator(_by_name)
]

_CROSS_VALIDATING = Command.EVALUATE | Command.TABLE | Command.COMPARE
_WITHOUT_FOLDS = Command.AUDIT | Command.TRAIN | Command.FEATURES | Command.CONTRAST
_BUT_PREDICT = ~Command.PREDICT  # where the model fixes it
_of_folds = functools.partial(
    option, commands=_CROSS_VALIDATING | Command.FOLDS, ignored_by=_WITHOUT_FOLDS
)
_of_one_evaluation = functools.partial(option, commands=Command.EVALUATE)
_of_tuning = functools.partial(option, commands=_CROSS_VALIDATING | Command.TRAIN)


@dataclasses.dataclass(frozen=True)
class Shortcuts(Options):
    """Each stands for --set of its name. The method checks the value."""

    cleaning: Any = option(
        None,
        Group.WHAT,
        "standard, or steps from bad_channels, ica, asr, reject and FILE.py:FUNCTION.",
    )
    epochs: Count | None = option(
        None,
        Group.EVALUATION,
        "Overrides the budget's epochs.",
        commands=_BUT_PREDICT & ~Command.AUDIT,
        ignored_by=Command.AUDIT,
    )
    condition: SkipValidation[Literal["EC", "EO", "both"]] | None = option(
        None, Group.EVALUATION, "Eyes closed or open; the paper's by default."
    )
    passband: Any = option(
        None,
        Group.EVALUATION,
        "LOW,HIGH in Hz: a steep filter applied to every recording.",
        commands=_BUT_PREDICT,
    )
    adjust: Any = option(
        None,
        Group.STUDY,
        "Columns, such as age,site, to take out of the features.",
        commands=_BUT_PREDICT,
    )
    mains: SkipValidation[Literal["50", "60", "50,60"]] | None = option(
        None,
        Group.RECORDINGS,
        "The notch in Hz; by default the recordings' mains, or none if the method has no notch.",
        commands=EVERY_COMMAND & ~Command.AUDIT,
        ignored_by=Command.AUDIT,
    )


@dataclasses.dataclass(frozen=True)
class RunOptions(Options):
    """None leaves an option to the method and the budget."""

    experiment: Any = option(
        None, Group.WHAT, "A name, or FILE.py:CLASS. Without it, all are listed."
    )
    data: Any = option(
        "simulated", Group.WHAT, "simulated, husm, eegmat, a path or a bucket's URL."
    )
    mode: Literal["evaluate", "train", "predict", "features", "contrast", "folds"] = option(
        "evaluate", Group.WHAT, "What to do."
    )
    set: ByName = option(
        (),
        Group.WHAT,
        "NAME=VALUE: changes a setting of the method.",
        commands=_BUT_PREDICT,
        repeatable=True,
    )
    table: str | None = option(
        None,
        Group.WHAT,
        "Regenerates one of the paper's tables; see --settings.",
        commands=Command.TABLE,
        ignored_by=_WITHOUT_FOLDS,
    )
    rows: Texts = option(
        (), Group.WHAT, "Only the rows that name one of these, such as a band.", needs="table"
    )

    protocol: ProtocolName = _of_folds(
        "subject",
        Group.EVALUATION,
        "How to split. The window protocols put one person in both training and test. A paper's "
        "table takes paper by default.",
    )
    budget: Literal["smoke", "quick", "paper"] = option(
        "quick", Group.EVALUATION, "How long to train; paper is the full schedule."
    )
    folds: Folds | None = _of_folds(
        None,
        Group.EVALUATION,
        "Their number; by default 5 in a comparison or a network's quick run, and otherwise 10.",
    )
    first_folds: Count | None = _of_folds(
        None,
        Group.EVALUATION,
        "Fits and scores only so many folds.",
        commands=Command.EVALUATE | Command.TABLE | Command.FOLDS,
    )
    repeats: Repeats | None = _of_folds(
        None, Group.EVALUATION, "Shuffles the folds and fits again so many times."
    )
    split: Any = _of_folds(
        "foundation",
        Group.EVALUATION,
        'The subjects of the fixed protocol: foundation, or {"test": [...], "validation": [...], '
        '"train": [...]} as a JSON file or a dictionary. Only "test" is needed.',
        needs="protocol=fixed",
    )
    seed: Seed = option(0, Group.EVALUATION, "Seeds the folds, training and permutations.")
    split_seed: Seed | None = _of_folds(
        None,
        Group.EVALUATION,
        "Fixes the folds, so that the seed and the repeats vary only the training.",
    )
    permutations: Permutations = option(
        0,
        Group.EVALUATION,
        "Fits again so many times with shuffled labels. A contrast's are 9999 by default.",
        commands=_CROSS_VALIDATING | Command.CONTRAST,
        ignored_by=_WITHOUT_FOLDS,
    )
    explain: bool = _of_one_evaluation(
        False, Group.EVALUATION, "Measures which channels, bands and features the model used."
    )
    keep_models: bool = _of_one_evaluation(
        False, Group.EVALUATION, "Keeps each fold's model, in the work directory's models/."
    )
    learning_curve: Sizes = _of_one_evaluation(
        (), Group.EVALUATION, "Numbers of training people with which each fold is fitted again."
    )
    interval_widths: Widths = _of_one_evaluation(
        (),
        Group.EVALUATION,
        "Says how many people an interval of each of these widths needs.",
        needs="learning_curve",
    )

    correction: Literal["max", "cluster", "fdr"] = option(
        "max", Group.CONTRAST, "For a contrast's many tests.", commands=Command.CONTRAST
    )
    paired: Literal["condition", "session"] | None = option(
        None, Group.CONTRAST, "Contrasts these within each person.", commands=Command.CONTRAST
    )

    tune: ByName = _of_tuning(
        (),
        Group.STUDY,
        "NAME=A,B, or a dictionary of lists: settings among which inner folds choose.",
        repeatable=True,
    )
    tune_folds: Folds = _of_tuning(
        INNER_FOLDS, Group.STUDY, "The inner folds of tuning and of covariates."
    )
    start_from: Any = option(
        None,
        Group.STUDY,
        "A saved network, or its folder, to train on from.",
        commands=Command.EVALUATE | Command.TRAIN,
    )

    methods: Methods | None = option(
        None,
        Group.COMPARISON,
        "Names, FILE.py:CLASS, or files of embeddings or predictions. NAME=METHOD names a row. All "
        "but the baselines by default.",
        commands=Command.COMPARE,
    )
    columns: Texts = option(
        (),
        Group.COMPARISON,
        "Runs only these of subject (as recorded), shared_band and paper (its paper's protocol).",
        commands=Command.COMPARE,
    )
    baseline: str | None = option(
        None,
        Group.COMPARISON,
        "The row from which each other's paired difference is taken.",
        commands=Command.COMPARE,
    )
    full_schedule: Texts = option(
        (),
        Group.COMPARISON,
        "Compared methods that train as under the budget paper.",
        commands=Command.COMPARE,
    )

    model: Any = option(None, Group.MODEL, "The saved model to apply.", commands=Command.PREDICT)
    controls: Any = option(
        None,
        Group.MODEL,
        "Healthy people from the set-up of the data, who set the threshold.",
        commands=Command.PREDICT,
    )
    false_call_rate: float = option(
        0.1,
        Group.MODEL,
        "The share of such controls that the threshold classifies as MDD.",
        needs="controls",
    )
    held_out_folds: FoldsOrNone | None = option(
        None,
        Group.MODEL,
        "Further fits in training, that measure what controls cost in a prediction. By default 5, "
        "and 0 for a network.",
        commands=Command.TRAIN,
    )

    # The arguments of `load_cohort` that were given.
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    all_channels: tuple[str, ...] = ()  # what `channels=all` stands for, once that is known

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        of_the_cohort = {*CohortOptions.declared(), *ReadOptions.declared()}
        of_the_cohort |= {"condition", "channels", "labelled"}
        reading = {name: value for name, value in given.items() if name in of_the_cohort}
        options = super().of({**given, "reading": reading})
        return options.with_settings(**Shortcuts.of(given).changed())

    @property
    def settings(self) -> dict[str, Any]:
        return self.set

    def with_settings(self, **settings: Any) -> Self:
        return dataclasses.replace(self, set=self.set | settings)
