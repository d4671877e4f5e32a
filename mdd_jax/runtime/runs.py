"""A run as a work directory knows it, and workdir.json, which says what run wrote each output."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..version import VERSION
from .files import json_bytes, parse_versioned
from .locations import AnyFolder

FORMAT_VERSION = 1
DIGEST = "digest of "  # starts a name in a config, if its value would tell a reader nothing
OUR_CODE = f"{DIGEST}code of mdd_jax"
_RECORD = "workdir.json"


@dataclasses.dataclass(frozen=True)
class Run:
    key: str  # a fingerprint of its settings, signals, labels and code
    outputs: tuple[str, ...]  # that another run may not replace
    config: Mapping[str, str]  # what the key stands for
    inputs: str = ""  # all else that the outputs depend on; on a change they are written again


class OtherCode(InputError):
    """The folder holds outputs of another release, or of this one before an edit."""

    outputs: list[str]


def read_record(folder: AnyFolder) -> dict[str, Any]:
    record = {"format_version": FORMAT_VERSION, "runs": {}, "stamps": {}, "about": {}, "tables": {}}
    if (content := folder.get(_RECORD)) is None:
        return record
    return record | parse_versioned(content, folder / _RECORD, FORMAT_VERSION)


def write_record(folder: AnyFolder, record: dict[str, Any]) -> None:
    folder.put(_RECORD, json_bytes(record))


def record_run(folder: AnyFolder, run: Run, job: str, *, finished: bool) -> None:
    record = read_record(folder)
    if not tag_of(folder, run):
        record["first"] = run.outputs[0]
    record["runs"] |= dict.fromkeys(run.outputs, run.key if finished else f"{run.key} unfinished")
    record["stamps"][run.outputs[0]] = {"job": job, "mdd_jax": VERSION, "inputs": run.inputs}
    record["about"] |= dict.fromkeys(run.outputs, run.config)
    write_record(folder, record)


def provenance(folder: AnyFolder, run: Run) -> dict[str, str] | None:
    """The job that finished this run, and its inputs. None unless all its outputs are there."""
    record = read_record(folder)
    if all(record["runs"].get(name) == run.key and folder.has(name) for name in run.outputs):
        return record["stamps"].get(run.outputs[0])
    return None


def tag_of(folder: AnyFolder, run: Run) -> str:
    """What ends the names of this run's flags.txt and its like.

    The plain names stay with the kind of job that came first, for as long as its output is there.
    """
    record, own = read_record(folder), run.outputs[0]
    # A folder of an earlier release does not say whose they are.
    owners = [record["first"]] if "first" in record else list(record["stamps"])
    if any(output != own and folder.has(output) for output in owners):
        return f"-{own.partition('.')[0]}"
    return ""


def replaces_another(folder: AnyFolder, run: Run) -> bool:
    owners = read_record(folder)["runs"]
    return folder.has(own := run.outputs[0]) and not owners.get(own, "").startswith(run.key)


def is_last_begun(folder: AnyFolder, run: Run) -> bool:
    owners = read_record(folder)["runs"]
    return all(owners.get(name, "").startswith(run.key) for name in run.outputs)


def check_not_anothers(folder: AnyFolder, run: Run) -> None:
    # Outputs are listed before their owners are read, as they are written after.
    present = [name for name in run.outputs if folder.has(name)]
    record = read_record(folder)
    taken = [name for name in present if not record["runs"].get(name, "").startswith(run.key)]
    if not taken:
        return
    then, held = record["about"].get(taken[0], {}), f"{folder} holds {', '.join(taken)}"
    changed = _changed(then, run.config)
    if taken[0] in record["runs"] and (OUR_CODE not in then or changed == [OUR_CODE]):
        refusal = OtherCode(f"{held} from other code of mdd_jax")
        refusal.outputs = taken
        raise refusal
    changes = "; ".join(_in_words(name, then, run.config) for name in changed if then)
    raise InputError(
        f"{held} from a run with other settings, data or code{': ' * bool(changes)}{changes}. "
        "Choose another --workdir, or pass --overwrite to replace them."
    )


def _changed(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    names = [name for name in {**then, **now} if then.get(name) != now.get(name)]
    for decisive in ("job", "method"):  # the rest follows from it
        if decisive in names:
            return [decisive]
    return names


def _in_words(name: str, then: Mapping[str, str], now: Mapping[str, str]) -> str:
    if name.startswith(DIGEST):
        return f"the {name.removeprefix(DIGEST)} changed"
    return f"{name} was {then.get(name, 'none')}, and is now {now.get(name, 'none')}"
