"""How every job begins and ends in its work directory."""

import contextlib
import dataclasses
import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..data.cohort import Cohort
from ..errors import InputError
from ..methods.base import Method
from ..methods.identity import one_job, own_code
from ..options.execution import ExecutionOptions
from ..options.running import RunOptions
from ..outputs.cohort_record import record_cohort
from ..outputs.flags_file import record_flags
from ..outputs.quality_table import record_quality
from ..reports.page import earlier_page_files
from ..reports.results import summary_of_stored
from ..runtime import devices
from ..runtime.cores import limited
from ..runtime.editable import put_editable
from ..runtime.files import json_bytes
from ..runtime.folder import File
from ..runtime.progress import log
from ..runtime.runs import OtherCode, Run
from ..runtime.shard import ALONE, Shard
from ..runtime.workdir import Subdirectory, Workdir, open_workdir


@dataclasses.dataclass(frozen=True)
class Job:
    options: RunOptions
    workdir: Workdir
    flags: Mapping[str, Any]  # the options that were given, and that bear on the results

    def within(self, subdirectory: Subdirectory) -> "Job":
        return dataclasses.replace(self, workdir=self.workdir.within(subdirectory))

    def begin(
        self,
        run: Run,
        cohort: Cohort,
        *methods: Method,
        controls: Cohort | None = None,
        cleaned: Iterable[Cohort] | None = None,  # if not `cohort` itself
        further: Sequence[str] = (),  # columns that its parts read
    ) -> None:
        """Fails if the folder holds another run's outputs. Every connected host must call it."""
        workdir = self.workdir
        for method in methods:
            if (code := own_code(method)) and code.whole.doubts:
                workdir.reuse_nothing(f"the code of {method.name} {code.whole.doubts[0]}")
        workdir.shard.broadcast(lambda: _claim(run, workdir))
        if workdir.subdirectory or not workdir.writes_outputs:
            return  # a part of a job has that job's cohort and flags
        further = [*further, *(name for method in methods for name in method.adjust or ())]
        cleaned = [cohort] if cleaned is None else list(cleaned)

        def record(tag: str) -> None:
            tables = {"data": record_cohort(cohort, workdir, f"cohort{tag}.csv", further)}
            if controls:
                tables["controls"] = record_cohort(controls, workdir, f"controls{tag}.csv", further)
            record_flags(self.flags, tables, workdir.folder, f"flags{tag}.txt")
            record_quality(cleaned, workdir.folder, f"quality{tag}.csv")
            if tag:
                log.info("flags.txt is another job's; this one's is flags%s.txt.", tag)

        workdir.describe(run, record)

    def publish(
        self,
        run: Run,
        results: dict[str, Any],
        report: Iterable[File],
        methods_section: str = "",
        name: str = "results.json",
    ) -> None:
        """The results go first, to outlive a figure that fails."""
        folder = self.workdir.folder
        if methods_section and not put_editable(folder, "methods.md", methods_section.encode()):
            log.warning("%s is yours and stays; the report has this run's.", folder / "methods.md")
        files = itertools.chain([(name, json_bytes(results))], report)
        self.workdir.publish(run, files, replacing=earlier_page_files(folder))


@contextlib.contextmanager
def started(given: Mapping[str, Any], join: Callable[[], Shard] = lambda: ALONE) -> Iterator[Job]:
    """From the options that the command line or Python gave. `join` finds the other processes."""
    options, where = RunOptions.of(given), ExecutionOptions.of(given)
    flags = {name: value for name, value in given.items() if name not in where.declared()}
    flags |= {"set": RunOptions(set=given.get("set", ())).set, "tune": options.tune}
    with limited(where.cores), one_job(where.fresh), tempfile.TemporaryDirectory() as scratch:
        workdir = open_workdir(
            where.workdir or scratch,
            where.cache,
            overwrite=where.overwrite,
            fresh=where.fresh,
            keeps_outputs=bool(where.workdir),
            checkpoint_seconds=where.checkpoint_seconds,
        )
        shard = join()
        devices.announce()  # only now, since hosts must join before JAX looks for devices
        job = shard.broadcast(lambda: workdir.job)
        yield Job(options, dataclasses.replace(workdir, shard=shard, job=job), flags)


def _claim(run: Run, workdir: Workdir) -> None:
    try:
        workdir.claim(run)
    except OtherCode as refusal:
        found = summary_of_stored(workdir.folder, refusal.outputs)
        raise InputError(
            f"{refusal}, and nothing in it was changed.\n{found}\nTo compute them with this code, "
            "choose another --workdir, or pass --overwrite to replace them."
        ) from None
