"""A job's work directory, on a disk or in a bucket: whose outputs it holds, and writing them."""

import dataclasses
import errno
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import runs
from .cache import Cache, StoredFit
from .folder import File
from .locations import AnyFolder, open_folder
from .progress import log
from .runs import Run
from .shard import ALONE, Shard

Subdirectory = tuple[str, ...]  # of a part of the job, such as a cell of a table


@dataclasses.dataclass(frozen=True)
class Workdir:
    folder: AnyFolder
    cache_folder: AnyFolder
    overwrite: bool = False
    fresh: bool = False  # admits only what this job computed
    keeps_outputs: bool = True  # False if the folder is scratch space, where a report is wasted
    checkpoint_seconds: float = 60.0
    shard: Shard = ALONE  # this process, among those that share it
    job: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    subdirectory: Subdirectory = ()
    # These four are shared by all its subdirectories.
    _pending: list[Callable[[], None]] = dataclasses.field(default_factory=list)
    said: set[str] = dataclasses.field(default_factory=set)  # what need be said once only
    _why_fresh: dict[Subdirectory, str] = dataclasses.field(default_factory=dict)
    _found: dict[Subdirectory, Any] = dataclasses.field(default_factory=dict)  # when claimed

    def __post_init__(self) -> None:
        self._check_shareable()

    def within(self, subdirectory: Subdirectory) -> "Workdir":
        """The same, with its outputs and fits in a subfolder."""
        if not subdirectory:
            return self
        folder, whole = self.folder / "/".join(subdirectory), (*self.subdirectory, *subdirectory)
        return dataclasses.replace(self, folder=folder, subdirectory=whole)

    @property
    def writes_outputs(self) -> bool:
        return self.keeps_outputs and self.shard.may_write

    @property
    def cache(self) -> Cache:
        return Cache(self.cache_folder, self.job, self.reuses_nothing)

    def fit(self, name: str, inputs: str) -> StoredFit:
        return StoredFit(Cache(self.folder, self.job, self.reuses_nothing), name, inputs)

    @property
    def reuses_nothing(self) -> bool:
        return self.fresh or self.subdirectory in self._why_fresh

    def reuse_nothing(self, why: str) -> None:
        note = f"Nothing stored is reused, since {why}, so an edit could go unseen."
        if note not in self._why_fresh.values():
            log.warning("%s", note)
        self._why_fresh[self.subdirectory] = note
        self._check_shareable()

    @property
    def notes(self) -> list[str]:
        """Why it, or a subdirectory of it, reused nothing."""
        depth, every = len(self.subdirectory), self._why_fresh.copy()
        return list(dict.fromkeys(every[at] for at in every if at[:depth] == self.subdirectory))

    def claim(self, run: Run) -> None:
        """Fails if the folder holds another run's outputs."""
        self._check_replaceable(run)
        self.folder.create()
        found = self._found[self.subdirectory] = runs.provenance(self.folder, run)
        if found and not self.cache.admits(found):
            with self.folder.lock(".lock"):  # so that, once stopped, it resumes without --fresh
                runs.record_run(self.folder, run, self.job, finished=False)

    def describe(self, run: Run, write: Callable[[str], None]) -> None:
        """Has `write(tag)` write what tells of this run: now, unless that would belie outputs that
        it has yet to replace."""

        def attempt() -> None:
            try:
                write(runs.tag_of(self.folder, run))
            except OSError as error:  # finished results can be read where they lie
                if not (isinstance(error, PermissionError) or error.errno == errno.EROFS):
                    raise

        if runs.replaces_another(self.folder, run):
            self._pending.append(attempt)
        else:
            attempt()

    def finished(self, run: Run) -> bool:
        found = runs.provenance(self.folder, run)
        return found is not None and found["inputs"] == run.inputs and self.cache.admits(found)

    def publish(self, run: Run, files: Iterable[File], replacing: Iterable[str] = ()) -> None:
        """Writes each file as it comes, so that results outlive a figure that fails."""
        while self._pending and not self.subdirectory:
            self._pending.pop()()
        with self.folder.lock(".lock"):
            self._check_replaceable(run)
            if self._was_published_meanwhile(run):
                log.info("Another task has written the report in %s.", self.folder)
                return
            runs.record_run(self.folder, run, self.job, finished=False)
            stale = set(replacing)
            for name, content in files:
                self.folder.put(name, content)
                stale.discard(name)
            for name in stale:
                self.folder.delete(name)
            # A bucket's lock passes on from a process that is suspended.
            undisturbed = runs.is_last_begun(self.folder, run)
            runs.record_run(self.folder, run, self.job, finished=undisturbed)
        if not undisturbed:
            raise InputError(
                f"Another run wrote to {self.folder} at the same time. Run again once it has ended."
            )

    def _was_published_meanwhile(self, run: Run) -> bool:
        """By another task of a job array, where several may find that all fits are done."""
        if not self.shard.is_array:
            return False
        return runs.provenance(self.folder, run) not in (None, self._found.get(self.subdirectory))

    def _check_replaceable(self, run: Run) -> None:
        if self.overwrite:
            runs.read_record(self.folder)  # fails on a record that is damaged, or too new
        else:
            runs.check_not_anothers(self.folder, run)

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
