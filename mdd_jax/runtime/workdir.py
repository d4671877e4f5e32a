"""A work directory, which remembers the run that wrote each finished output."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from .files import locked, read_versioned, write_json

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Claim:
    """One run's right to write `outputs` in `folder`."""

    folder: Path
    run: str  # a fingerprint of the settings and the data
    outputs: tuple[str, ...]
    overwrite: bool = False

    def stake(self) -> None:
        """Fails if the run has no such right."""
        self._check()
        self.folder.mkdir(parents=True, exist_ok=True)

    @property
    def progress(self) -> Path:
        """Finished folds and checkpoints. Each run has its own, so runs cannot mix."""
        return self.folder / "progress" / self.run

    @property
    def finished(self) -> bool:
        owners = self._owners()
        return all(owners.get(n) == self.run and (self.folder / n).exists() for n in self.outputs)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        with locked(self.folder / ".lock"):
            self._check()
            self._record(f"{self.run} unfinished")
            yield self.folder
            self._record(self.run)

    @contextlib.contextmanager
    def exclusive(self) -> Iterator[Path]:
        """A checkpoint that no second copy of this run touches meanwhile."""
        self.progress.mkdir(parents=True, exist_ok=True)
        with locked(self.progress / ".lock"):
            yield self.progress / "model.checkpoint"

    def _record(self, owner: str) -> None:
        owners = self._owners() | dict.fromkeys(self.outputs, owner)
        write_json(self.folder / "workdir.json", {"format_version": FORMAT_VERSION, "runs": owners})

    def _owners(self) -> dict[str, str]:
        path = self.folder / "workdir.json"
        return read_versioned(path, FORMAT_VERSION)["runs"] if path.exists() else {}

    def _check(self) -> None:
        # Outputs are listed before their owners are read, as they are written after.
        present = [name for name in self.outputs if (self.folder / name).exists()]
        owners = self._owners()
        taken = [name for name in present if not owners.get(name, "").startswith(self.run)]
        if taken and not self.overwrite:
            raise InputError(
                f"{self.folder} holds {', '.join(taken)} from a run with other settings or data. "
                "Choose another --workdir, or pass --overwrite to replace them."
            )
