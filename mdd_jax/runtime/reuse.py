"""Whether stored work may be reused, and what must be said when other code computed it."""

import dataclasses
import functools
import hashlib
import inspect
import uuid
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from .. import kernels
from .files import fingerprint
from .progress import log

_LIBRARIES = ("jax", "flax", "optax", "numpy", "scipy", "mne", "scikit-learn")


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


def _source() -> str:
    """Of the library and its kernels. Experiments only choose settings, which are in every key."""
    library, digest = Path(__file__).parents[1], hashlib.sha256()
    # In a checkout the kernels lie beside the library, and once installed inside it.
    kernel_folder = Path(inspect.getfile(kernels.RankWarning)).parent
    files = {*library.rglob("*.py"), *kernel_folder.glob("*.py")}
    for content in sorted(file.read_bytes() for file in files if file.is_file()):
        digest.update(content)
    return digest.hexdigest()


_IMPORTED = _source()  # a file that is edited later may or may not be the code that runs


def _this_code() -> str:
    return fingerprint(_IMPORTED, _source(), library_versions())


@dataclasses.dataclass(frozen=True)
class _Record:
    borrowed: dict[str, None] = dataclasses.field(default_factory=dict)  # kinds of work
    doubts: dict[str, None] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Reuse:
    """One job's rule. Everything stored has a `stamp`, except that of earlier releases."""

    fresh: bool = False  # admits only what this job computed
    job: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    code: str = dataclasses.field(default_factory=_this_code)
    _records: tuple[_Record, ...] = dataclasses.field(default_factory=lambda: (_Record(),))

    def part(self) -> "Reuse":
        """For a part of the job, whose notes are also the whole's."""
        return dataclasses.replace(self, _records=(*self._records, _Record()))

    def doubting(self, why: str) -> "Reuse":
        note = f"Nothing stored is reused, since {why}, so an edit could go unseen."
        if note not in self._records[0].doubts:
            log.warning("%s", note)
        for record in self._records:
            record.doubts[note] = None
        return dataclasses.replace(self, fresh=True)

    def stamp(self, *, derived: bool = True) -> dict[str, str]:
        """For new work. What is `derived` from other code's work is not this code's alone."""
        mixed = derived and self._records[-1].borrowed
        return {"job": self.job, "code": "mixed" if mixed else self.code}

    def is_own(self, stamp: Mapping[str, str]) -> bool:
        return stamp.get("job") == self.job

    def admits(self, kind: str, stamp: Mapping[str, str]) -> bool:
        """Call it for work that will be used if admitted, since that may leave a note."""
        if self.is_own(stamp) or self.fresh:
            return self.is_own(stamp)
        if stamp.get("code") != self.code:
            if not self._records[0].borrowed:
                log.warning("%s", _borrowing([kind]))
            for record in self._records:
                record.borrowed[kind] = None
        return True

    @property
    def notes(self) -> list[str]:
        record = self._records[-1]
        return [*record.doubts, *([_borrowing(sorted(record.borrowed))] if record.borrowed else [])]


def _borrowing(kinds: list[str]) -> str:
    return (
        f"This run reuses {' and '.join(kinds)} computed by other code: an earlier release, "
        "mdd_jax before an edit, or other versions of its libraries. --fresh computes all anew."
    )
