"""Digests of our own source, so that stored work belongs to the code that computed it.

A file counts for every stage unless it is listed here as coming later. Comments and docstrings
count for none. The experiments only choose settings, and those are in every key.
"""

import fnmatch
import functools
import hashlib
import inspect
import re
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from .. import kernels
from .files import fingerprint
from .progress import log

Stage = Literal["features", "fits", "reports"]

_OF_REPORTS = (
    "reports/*",
    "connections/*",
    "panels.py",
    "papers/*/description.py",
    "papers/*/figures.py",
)
_OF_FITS = (
    *("layers/*", "training/*", "networks.py", "papers/*/*network*.py", "papers/*/cpu*.py"),
    *("methods/network_method.py", "outcomes/*", "evaluation/*", "audit/*"),
    *("planning/*", "fitting/*", "outputs/*", "migrations/*", "commands/*", "api.py"),
)
_LATER = {"features": (*_OF_FITS, *_OF_REPORTS), "fits": _OF_REPORTS, "reports": ()}
# `ast` would do it too, but takes a second at every start. A test holds the two equal.
_DOCSTRING = r'(?:\A|(?<=:\n)) *"""[^"]*(?:"(?!"")[^"]*)*"""(?=\n)'
_STRING = r'""".*?"""|"(?:\\.|[^"\\\n])*"|' + r"'''.*?'''|'(?:\\.|[^'\\\n])*'"
_COMMENTARY = re.compile(rf"{_DOCSTRING}|({_STRING})|#[^\n]*", re.DOTALL)


def _read() -> dict[str, str]:
    """Each file's text, by its path in the installed package."""
    library = Path(__file__).parents[1]
    files = {file.relative_to(library).as_posix(): file for file in library.rglob("*.py")}
    # In a checkout the kernels lie beside the library, and once installed inside it.
    kernel_folder = Path(inspect.getfile(kernels.RankWarning)).parent
    files |= {f"kernels/{file.name}": file for file in kernel_folder.glob("*.py")}
    files["reports/report.html"] = library / "reports/report.html"
    return {
        name: file.read_text("utf-8")
        for name, file in files.items()
        if file.is_file() and not name.startswith("experiments/")
    }


def without_commentary(source: str) -> str:
    lines = _COMMENTARY.sub(r"\1", source).splitlines()
    return "\n".join(line.rstrip() for line in lines if line.strip())


@functools.lru_cache(maxsize=1024)
def _digest(name: str, source: str) -> str:
    code = without_commentary(source) if name.endswith(".py") else source
    return hashlib.sha256(code.encode()).hexdigest()


_IMPORTED = _read()


def snapshot() -> dict[str, str]:
    """Each file's digest, for one job.

    One that was edited after its import may or may not be what runs, so it matches nothing stored.
    """
    digests = {name: _digest(name, source) for name, source in _IMPORTED.items()}
    edited = [
        name for name, source in _read().items() if _digest(name, source) != digests.get(name)
    ]
    if edited:
        log.warning(
            "%s was edited after it was imported. Restart Python to use the edit.", edited[0]
        )
    return digests | dict.fromkeys(edited, uuid.uuid4().hex)


def comes_after(stage: Stage, name: str) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in _LATER[stage])


def digest_for(stage: Stage, digests: Mapping[str, str], paper: str | None) -> str:
    """With `paper`, the other papers' folders are left out."""

    def is_anothers(name: str) -> bool:
        parts = name.split("/")
        return paper is not None and parts[0] == "papers" and len(parts) > 2 and parts[1] != paper

    names = sorted(name for name in digests if not (is_anothers(name) or comes_after(stage, name)))
    return fingerprint([(name, digests[name]) for name in names])
