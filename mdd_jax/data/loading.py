"""`load_cohort`: any source of recordings to a checked cohort."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

from ..errors import InputError
from ..runtime.team import ALONE, Team
from . import husm
from .channels import TEN_TWENTY
from .cohort import Cohort, assemble, select_condition
from .labels import plain
from .listing import Labelling, Listing, list_named, list_path
from .reading import Repairs
from .recording import Recording
from .simulated import simulated_recordings
from .survey import Survey

Data = str | os.PathLike[str] | Sequence[Recording]


def load(
    data: Data,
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
    skip_contradictions: bool = False,  # leaves out a signal that has two labels
    keep_copies: bool | None = None,
    team: Team = ALONE,
    unfit: Callable[[Survey], str | None] = lambda survey: None,
    cohort_problems: Callable[[Cohort], list[str]] = lambda cohort: [],
) -> Cohort:
    """As `api.load_cohort`. The last two arguments add a method's and a protocol's checks."""
    if condition not in ("EC", "EO", "both"):
        raise InputError(f"--condition must be EC, EO or both, not {condition!r}.")
    if not 0 < scale < math.inf:
        raise InputError(f"--scale must be a positive number, not {scale}.")
    if both := set(map(plain, mdd_values)) & set(map(plain, control_values)):
        raise InputError(f"--mdd_values and --control_values both name {both.pop()!r}. Keep one.")
    values = dict.fromkeys(mdd_values, 1) | dict.fromkeys(control_values, 0)
    labelling = Labelling(labelled, label_column, values)

    if data == "simulated":
        listing = Listing(select_condition(simulated_recordings(), condition)[0])
    elif data == "husm":
        listing = list_named(husm.download(condition), husm.folder(), labelling)
        listing.notes.append(husm.CREDIT)
    elif isinstance(data, str | os.PathLike):
        listing = list_path(Path(data).expanduser(), labelling, encoding, task)
    elif isinstance(data, Sequence) and all(isinstance(item, Recording) for item in data):
        listing = Listing(list(cast(Sequence[Recording], data)))
    else:
        raise InputError("data must be a path or a list made by Recording.from_raw or from_array.")
    listing.recordings, notes = select_condition(listing.recordings, condition)
    listing.notes += notes
    return assemble(
        listing,
        channels,
        Repairs(interpolate, scale),
        team=team,
        skip_unusable=skip_unusable,
        skip_contradictions=skip_contradictions,
        keep_copies=not labelled if keep_copies is None else keep_copies,
        unfit=unfit,
        cohort_problems=cohort_problems,
    )
