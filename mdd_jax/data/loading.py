"""`load_cohort`: any source of recordings to a checked cohort."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from ..errors import InputError, listed
from ..runtime.files import local_path
from ..runtime.team import ALONE, Team
from . import caps, formats, public_sets, table_files
from .assembly import Demands, assemble
from .bids import list_bids
from .channels import TEN_TWENTY
from .cohort import Cohort, select_condition
from .conditions import check_choice
from .eye_blocks import EyeEvents
from .folders import list_named, scan
from .label_column import Labelling
from .listing import Listing
from .manifest import list_manifest
from .reading import Repairs
from .recording import Recording
from .simulated import simulated_recordings
from .survey import Survey
from .text import as_texts, plain

Data = str | os.PathLike[str] | Sequence[Recording]


def load(
    data: Data,
    *,
    condition: str = "both",
    channels: Sequence[str] = TEN_TWENTY,
    labelled: bool = True,
    label_column: str | None = None,
    mdd_values: Any = (),
    control_values: Any = (),
    mdd_from: float | None = None,
    control_to: float | None = None,
    ec_events: Any = (),
    eo_events: Any = (),
    montage: str | None = None,
    rename: Any = (),
    recorded_reference: str | None = None,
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
    check_choice(condition)
    if not 0 < scale < math.inf:
        raise InputError(f"--scale must be a positive number, not {scale}.")
    values = as_texts(mdd_values, "mdd_values"), as_texts(control_values, "control_values")
    labelling = Labelling(labelled, label_column, *values, mdd_from, control_to)
    eyes = EyeEvents(as_texts(ec_events, "ec_events"), as_texts(eo_events, "eo_events"))
    if both := set(map(plain, eyes.closed)) & set(map(plain, eyes.open)):
        raise InputError(f"--ec_events and --eo_events both name {both.pop()!r}. Keep one.")
    cap, renames = caps.check_montage(montage), caps.parse_renames(rename)
    repairs = Repairs(interpolate, scale, cap, renames, eyes, recorded_reference)

    if data == "simulated":
        listing = Listing(select_condition(simulated_recordings(), condition)[0])
    elif data == "husm":
        listing = public_sets.list_husm(condition, labelling)
    elif data == "eegmat":
        listing = public_sets.list_eegmat()
    elif isinstance(data, str | os.PathLike):
        listing = _list_path(local_path(data, "--data").expanduser(), labelling, encoding, task)
    elif isinstance(data, Sequence) and all(isinstance(item, Recording) for item in data):
        listing = Listing(list(cast(Sequence[Recording], data)))
    else:
        raise InputError("data must be a path or a list made by Recording.from_raw or from_array.")
    copies = not labelled if keep_copies is None else keep_copies
    demands = Demands(skip_unusable, skip_contradictions, copies, unfit, cohort_problems)
    return assemble(listing, condition, channels, repairs, demands, team)


def _list_path(path: Path, labelling: Labelling, encoding: str | None, task: str | None) -> Listing:
    if not os.path.lexists(path):
        raise InputError(
            f"--data={path} does not exist. Give a folder, a manifest, a recording, 'husm', "
            "'eegmat' or 'simulated'."
        )
    if path.is_file() and path.suffix.lower() in table_files.SUFFIXES:
        return list_manifest(path, labelling, encoding)
    if not path.is_dir() or formats.is_recording(path):
        return list_named([path], path.parent, labelling)
    if os.path.lexists(path / "dataset_description.json"):
        return list_bids(path, labelling, encoding, task)
    names = [f"manifest{suffix}" for suffix in table_files.SUFFIXES]
    manifests = sorted(file for file in path.iterdir() if file.name.lower() in names)
    if len(manifests) > 1:
        raise InputError(f"{path} holds several manifests. Pass one of them as --data.")
    files, others = scan(path)
    if manifests:
        listing = list_manifest(manifests[0], labelling, encoding)
        named = {r.source for r in listing.recordings} | set(manifests)
        named |= {path / file for file, _ in listing.problems + listing.excluded}
        present = [file.relative_to(path).as_posix() for file in files] + [
            name for name, _ in others
        ]
        reason = f"not in {manifests[0].name}"
        listing.excluded += [(name, reason) for name in sorted(present) if path / name not in named]
        return listing
    if not files:
        causes = [f"{name}: {why}" for name, why in others[:5]]
        raise listed(f"{path} holds no recordings that can be read. Check --data.", causes)
    listing = list_named(files, path, labelling)
    listing.excluded += others
    return listing
