"""All that a job stores: its outputs, its fits and its features, and whether each may be reused.

Each has a stamp that names the job and the code that made it, except those of earlier releases.
"""

import contextlib
import dataclasses
import hashlib
import itertools
import json
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..version import VERSION
from . import runs
from .files import Arrays, json_bytes, npz_writer, parse_npz
from .folder import File
from .locations import AnyFolder, open_folder
from .progress import log
from .runs import Key, Run
from .shard import ALONE, Shard
from .versions import this_code

Place = tuple[str, ...]  # of a part of the job, such as a cell of a table, in its work directory


@dataclasses.dataclass(frozen=True)
class Workdir:
    folder: AnyFolder
    cache: AnyFolder  # of features
    overwrite: bool = False
    fresh: bool = False  # admits only what this job computed
    keeps_outputs: bool = True  # False if the folder is scratch space, where a report is wasted
    checkpoint_seconds: float = 60.0
    shard: Shard = ALONE  # the processes that share it
    flags: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # that say what the job is
    job: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    code: str = dataclasses.field(default_factory=this_code)
    place: Place = ()
    said: set[str] = dataclasses.field(default_factory=set)  # what need be said once only
    # Shared by all places: the kinds of other code's work that each reused, and its doubts.
    _borrowed: dict[tuple[Place, str], None] = dataclasses.field(default_factory=dict)
    _doubts: dict[Place, str] = dataclasses.field(default_factory=dict)
    _found: dict[Place, Any] = dataclasses.field(default_factory=dict)  # each one's stamp, at first

    def __post_init__(self) -> None:
        self._check_shareable()

    def within(self, place: Place) -> "Workdir":
        """The same store, with its outputs and fits in a subfolder."""
        if not place:
            return self
        folder = self.folder / "/".join(place)
        return dataclasses.replace(self, folder=folder, place=(*self.place, *place))

    @property
    def writes_outputs(self) -> bool:
        return self.keeps_outputs and self.shard.may_write

    # Outputs

    def claim(self, run: Run) -> None:
        """Fails if the folder holds another run's outputs. Every connected host must call it."""
        self.shard.broadcast(lambda: self._claim(run))

    def _claim(self, run: Run) -> None:
        self._check_replaceable(run)
        self.folder.create()
        stamp = self._found[self.place] = runs.finished_stamp(self.folder, run)
        if self.reuses_nothing and stamp is not None and not self._is_own(stamp):
            with self.folder.lock(".lock"):  # so that, once stopped, it resumes without --fresh
                runs.record_run(self.folder, run, self._stamp(), finished=False)

    def finished(self, run: Run) -> bool:
        stamp = runs.finished_stamp(self.folder, run)
        if stamp is None or stamp.get("inputs", run.inputs) != run.inputs:
            return False
        if self.overwrite and stamp.get("code") != self.code:
            return self._is_own(stamp)
        return self._admits("a model" if "model" in run.outputs else "results", stamp)

    def publish(self, run: Run, files: Iterable[File], replacing: Iterable[str] = ()) -> None:
        """Writes each file as it comes, so that results outlive a figure that fails."""
        with self.folder.lock(".lock"):
            self._check_replaceable(run)
            if self._was_published_meanwhile(run):
                log.info("Another task has written the report in %s.", self.folder)
                return
            runs.record_run(self.folder, run, self._stamp(), finished=False)
            stale = set(replacing)
            for name, content in files:
                self.folder.put(name, content)
                stale.discard(name)
            for name in stale:
                self.folder.delete(name)
            # A bucket's lock passes on from a process that is suspended.
            undisturbed = runs.is_last_begun(self.folder, run)
            runs.record_run(self.folder, run, self._stamp(), finished=undisturbed)
        if not undisturbed:
            raise InputError(
                f"Another run wrote to {self.folder} at the same time. Run again once it has ended."
            )

    def _was_published_meanwhile(self, run: Run) -> bool:
        """By another task of a job array, where several may find that all fits are done."""
        if not self.shard.is_array:
            return False
        return runs.finished_stamp(self.folder, run) not in (None, self._found.get(self.place))

    def put_editable(self, name: str, content: bytes | None) -> bool:
        """Writes or deletes a file that users may edit, unless it is not as we left it."""
        if self.folder.get(name) == content:
            return True
        with self.folder.lock(".lock"):
            record, present = runs.read_record(self.folder), self.folder.get(name)
            if present == content:
                return True
            checksums = [] if present is None else [_checksum(present)]
            if not set(checksums) <= set(record.setdefault("tables", {}).get(name, [])):
                return False
            if content is None:
                self.folder.delete(name)
                return True
            # Both are recorded first, so that a stop in between disowns neither.
            record["tables"][name] = [*checksums, _checksum(content)]
            runs.write_record(self.folder, record)
            self.folder.put(name, content)
        return True

    def put_beside_edits(self, name: str, content: bytes, mark: str, spared: str = "") -> str:
        """Under the first of a.txt, a-MARK.txt, a-MARK-2.txt and so on that is not the user's."""
        stem, suffix = name.rsplit(".", 1)
        numbered = (f"{stem}-{mark}-{n}.{suffix}" for n in itertools.count(2))
        names = itertools.chain([name, f"{stem}-{mark}.{suffix}"], numbered)
        written = next(n for n in names if n != spared and self.put_editable(n, content))
        if written != name:
            message = "%s is yours and stays as it is; this run's is %s."
            log.warning(message, self.folder / name, written)
        return written

    def _check_replaceable(self, run: Run) -> None:
        if self.overwrite:
            runs.read_record(self.folder)  # fails on a record that is damaged, or too new
        else:
            runs.check_not_anothers(self.folder, run)

    # Fits. `inputs` is a fingerprint of the rows that one reads.

    def progress(self, key: Key) -> str:
        """The folder of a run's fits. Each run has its own, so runs cannot mix."""
        name, former = (f"progress/{fingerprint}" for fingerprint in key)
        # The former key overlooks edits, and --overwrite is how a user says that there was one.
        if name != former and not (self.overwrite or self.folder.has(name)):
            with contextlib.suppress(OSError):
                self.folder.move(former, name)
        return name

    def lock_fit(self, name: str) -> contextlib.AbstractContextManager[None]:
        """The same command may be running twice."""
        return self.folder.lock(f"{name}.lock")

    def get_fit(self, name: str, inputs: str) -> Arrays | None:
        if not self._admits_fit(name, "npz", inputs, "folds"):
            return None
        return parse_npz(self.folder.get(f"{name}.npz"))

    def begin_fit(self, name: str, inputs: str) -> None:
        """Keeps only a checkpoint that may be resumed."""
        self.folder.delete(f"{name}.npz")
        if not self._admits_fit(name, "checkpoint", inputs, "a checkpoint"):
            self.folder.delete(f"{name}.checkpoint")
        self.folder.put(f"{name}.json", json_bytes(self._stamp() | {"inputs": inputs}))

    def end_fit(self, name: str, result: Arrays | None = None) -> None:
        if result:
            self.folder.put(f"{name}.npz", npz_writer(*result))
        self.folder.delete(f"{name}.checkpoint")

    def _admits_fit(self, name: str, suffix: str, inputs: str, kind: str) -> bool:
        if not self.folder.has(f"{name}.{suffix}"):
            return False
        try:
            stamp = json.loads(self.folder.get(f"{name}.json") or "{}")
        except ValueError:
            stamp = {}
        return stamp.get("inputs", inputs) == inputs and self._admits(kind, stamp)

    # Features

    def cached(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """One recording's. Of several jobs that want them at once, one computes them."""
        if stored := self._cached(key):
            return stored
        with self.cache.lock(f"{key}.lock"):
            if stored := self._cached(key):
                return stored
            about, arrays = compute()
            stamp = {"job": self.job, "code": self.code, "mdd_jax": VERSION}
            self.cache.put(f"{key}.npz", npz_writer(about | {"stamp": stamp}, arrays))
        return about, arrays

    def _cached(self, key: str) -> Arrays | None:
        stored = parse_npz(self.cache.get(f"{key}.npz"))
        return stored if stored and self._admits("features", stored[0].get("stamp", {})) else None

    # Stamps

    @property
    def reuses_nothing(self) -> bool:
        return self.fresh or self.place in self._doubts

    def reuse_nothing(self, why: str) -> None:
        note = f"Nothing stored is reused, since {why}, so an edit could go unseen."
        if note not in self._doubts.values():
            log.warning("%s", note)
        self._doubts[self.place] = note
        self._check_shareable()

    @property
    def notes(self) -> list[str]:
        """On what this place and those inside it have reused."""
        doubts = [note for place, note in self._doubts.copy().items() if self._contains(place)]
        kinds = self._borrowed_kinds()
        return [*dict.fromkeys(doubts), *([_borrowing(kinds)] if kinds else [])]

    def _stamp(self) -> dict[str, str]:
        """What is derived from other code's work is not this code's alone."""
        code = "mixed" if self._borrowed_kinds() else self.code
        return {"job": self.job, "code": code, "mdd_jax": VERSION}

    def _is_own(self, stamp: Mapping[str, Any]) -> bool:
        return stamp.get("job") == self.job

    def _admits(self, kind: str, stamp: Mapping[str, Any]) -> bool:
        """Call it for work that will be used if admitted, since that may leave a note."""
        if self._is_own(stamp) or self.reuses_nothing:
            return self._is_own(stamp)
        if stamp.get("code") != self.code:
            if not self._borrowed:
                log.warning("%s", _borrowing([kind]))
            self._borrowed[self.place, kind] = None
        return True

    def _borrowed_kinds(self) -> list[str]:
        return sorted({kind for place, kind in self._borrowed.copy() if self._contains(place)})

    def _contains(self, place: Place) -> bool:
        return place[: len(self.place)] == self.place

    def _check_shareable(self) -> None:
        if self.reuses_nothing and self.shard.is_array:
            raise InputError(
                "The tasks of a job array reuse each other's work, so --shard cannot go with "
                "--fresh, or with code whose edits could go unseen. Drop --shard, or drop --fresh "
                "and give a new --workdir and --cache."
            )


def open_workdir(workdir: str | Path, cache: str | Path | None, **rules: Any) -> Workdir:
    folder = open_folder(workdir, "--workdir", to_write=True)
    features = open_folder(cache, "--cache", to_write=True) if cache else folder / "cache"
    return Workdir(folder, features, **rules)


def _borrowing(kinds: list[str]) -> str:
    return (
        f"This run reuses {' and '.join(kinds)} computed by other code: an earlier release, "
        "mdd_jax before an edit, or other versions of its libraries. --fresh computes all anew."
    )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
