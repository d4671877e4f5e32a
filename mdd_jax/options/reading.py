"""The options of `load_cohort`: who is in the cohort, and how each file is read."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from .declaring import Group, Options, option
from .types import AS_LIST, Positive, Texts


def _as_pairs(renames: Any) -> Any:
    return [f"{a}={b}" for a, b in renames.items()] if isinstance(renames, Mapping) else renames


Renames = Annotated[tuple[str, ...], "a list", AS_LIST, BeforeValidator(_as_pairs)]


@dataclasses.dataclass(frozen=True)
class CohortOptions(Options):
    label_column: str | None = option(
        None,
        Group.LABELS,
        "The labels' COLUMN or TABLE:COLUMN; by default label, or group in BIDS.",
    )
    mdd_values: Texts = option((), Group.LABELS, "Your labels for MDD, in place of the usual ones.")
    control_values: Texts = option(
        (), Group.LABELS, "Your labels for controls, in place of the usual ones."
    )
    mdd_from: float | None = option(
        None, Group.LABELS, "The labels are scores, and this or more is MDD."
    )
    control_to: float | None = option(
        None, Group.LABELS, "With mdd_from: this or less is a control."
    )
    missing_codes: Texts = option(
        (), Group.LABELS, "Cells that mean no answer, as -9 or mmse=99; or none."
    )
    sessions: Texts = option((), Group.LABELS, "The visits to use; all by default.")

    classes: Texts = option(
        (), Group.STUDY, "The labels to tell apart, the reference first; others are excluded."
    )
    regress: str | None = option(
        None, Group.STUDY, "The COLUMN or TABLE:COLUMN of a number to predict."
    )
    covariates: Texts = option(
        (), Group.STUDY, "Columns to score alone, and with the EEG's prediction."
    )
    add_data: Any = option(
        (),
        Group.STUDY,
        "A further cohort to pool. A cohort.csv or a loaded cohort keeps its own reading options.",
        repeatable=True,
    )

    feature_columns: Texts = option(
        (), Group.RECORDINGS, "A table's features, by names or patterns, as emb_*,faa."
    )
    task: Any = option(
        None, Group.RECORDINGS, "The BIDS task to read; several are separated by commas."
    )
    skip_unusable: bool = option(
        False, Group.RECORDINGS, "Leaves out unusable recordings, and lists them."
    )


@dataclasses.dataclass(frozen=True)
class ReadOptions(Options):
    """What the user says of the files. A row of cohort.csv can say the same of one file."""

    interpolate: bool = option(False, Group.RECORDINGS, "Estimates missing, flat and bad channels.")
    scale: Positive = option(
        1.0, Group.RECORDINGS, "Multiplies every signal, to correct a wrong unit."
    )
    montage: str | None = option(
        None, Group.RECORDINGS, "One of MNE's caps, from which to take the 10-20 sites."
    )
    rename: Renames = option(
        (), Group.RECORDINGS, "OLD=NEW,... or a dictionary: channel names, where no montage fits."
    )
    ec_events: Texts = option(
        (), Group.RECORDINGS, "The names or values of events that mark eyes closed."
    )
    eo_events: Texts = option(
        (), Group.RECORDINGS, "The names or values of events that mark eyes open."
    )
    end_events: Texts = option(
        (), Group.RECORDINGS, "The names or values of events that end the rest."
    )
    sampling_rate: Positive | None = option(
        None, Group.RECORDINGS, "For files of bare samples: their rate in Hz."
    )
    unit: str | None = option(None, Group.RECORDINGS, "For files of bare samples: uV, mV or V.")
    channel_names: Texts = option(
        (), Group.RECORDINGS, "For files of bare samples: each channel's name, in order."
    )
    encoding: str | None = option(
        None, Group.RECORDINGS, "The code page of text that is not Unicode; cp1252 by default."
    )
    recorded_reference: str | None = option(
        None, Group.RECORDINGS, "The files' reference, whatever else they say."
    )
