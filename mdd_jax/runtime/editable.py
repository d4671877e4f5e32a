"""Files that users may edit, such as cohort.csv. None is replaced unless it is as we left it."""

import hashlib
import itertools

from . import runs
from .locations import AnyFolder
from .progress import log


def put_editable(folder: AnyFolder, name: str, content: bytes | None) -> bool:
    """Writes it, or for None deletes it. False if it is the user's, and so stays."""
    if folder.get(name) == content:
        return True
    with folder.lock(".lock"):
        record, present = runs.read_record(folder), folder.get(name)
        if present == content:
            return True
        checksums = [] if present is None else [_checksum(present)]
        if not set(checksums) <= set(record["tables"].get(name, [])):
            return False
        if content is None:
            folder.delete(name)
            return True
        # Both are recorded first, so that a stop in between disowns neither.
        record["tables"][name] = [*checksums, _checksum(content)]
        runs.write_record(folder, record)
        folder.put(name, content)
    return True


def put_beside_edits(
    folder: AnyFolder, name: str, content: bytes, mark: str, spared: str = ""
) -> str:
    """Under the first of a.txt, a-MARK.txt, a-MARK-2.txt and so on that is not the user's."""
    stem, suffix = name.rsplit(".", 1)
    numbered = (f"{stem}-{mark}-{n}.{suffix}" for n in itertools.count(2))
    names = itertools.chain([name, f"{stem}-{mark}.{suffix}"], numbered)
    written = next(n for n in names if n != spared and put_editable(folder, n, content))
    if written != name:
        log.warning("%s is yours and stays as it is; this run's is %s.", folder / name, written)
    return written


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
