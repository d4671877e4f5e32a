"""`channels=all` is settled from the files' headers, before any method is made."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..data.cohort import Cohort, select_condition
from ..data.names.channels import TEN_TWENTY, means_all
from ..data.shared_channels import shared_channels
from ..errors import listed
from ..options.running import RunOptions
from ..papers.lookup import MethodLike, choose
from ..runtime.messages import group_faults
from ..runtime.progress import log
from ..runtime.workdir import Workdir
from .loading import Source, cohort_for


def with_all_channels(
    data: Source, methods: Sequence[MethodLike], options: RunOptions, workdir: Workdir
) -> tuple[Source, RunOptions]:
    """With `all_channels` among the choices, and data that have them, if any method asks."""
    chosen = [choose(method) for method in methods]
    own = [{"channels": m.cls.channels, "condition": m.cls.condition, **m.settings} for m in chosen]
    tuned = [v.split(";") if isinstance(v, str) else v for v in _named("channels", options.tune)]
    given = [*_named("channels", options.settings), *(value for each in tuned for value in each)]
    if not any(map(means_all, [*given, *(settings["channels"] for settings in own)])):
        return data, options
    conditions = {*(_named("condition", options.settings) or (s["condition"] for s in own))}
    condition = conditions.pop() if len(conditions) == 1 else "both"
    condition = condition.upper() if str(condition).upper() in ("EC", "EO") else "both"
    if isinstance(data, Cohort):
        data = cohort = _widened(data, condition, workdir)
    else:
        reading = {"labelled": False, "channels": "all", "channels_only": True}
        cohort = cohort_for(
            [], data, workdir, {"condition": condition, **options.reading, **reading}
        )
    return data, dataclasses.replace(options, all_channels=cohort.channels)


def _named(setting: str, given: Mapping[str, Any]) -> list[Any]:
    """In a comparison it may be METHOD.NAME."""
    return [value for name, value in given.items() if name.rpartition(".")[2] == setting]


def _widened(cohort: Cohort, condition: str, workdir: Workdir) -> Cohort:
    """Read again, unless its channels were chosen."""
    if cohort.channels != TEN_TWENTY:
        return cohort
    recordings = select_condition(cohort.recordings, condition)[0]
    channels, notes = shared_channels(recordings, cohort.reading)
    if set(channels) <= set(TEN_TWENTY):
        return cohort
    log.warning("%s", *notes)
    channels = tuple(dict.fromkeys([*TEN_TWENTY, *channels]))
    wider = dataclasses.replace(cohort.in_condition(condition), channels=channels)
    wider, failed = wider.inspected_again(wider.with_signals.recordings, workdir.shard)
    if failed and not cohort.skips_unusable:
        remedy = 'Load them with channels="all", and interpolate=True or skip_unusable=True.'
        raise listed("Not all channels can be used:", group_faults(failed.items()), remedy)
    return dataclasses.replace(wider.without(failed), notes=(*wider.notes, *notes))
