"""A fit's history as a file that TensorBoard can show while it grows."""

import contextlib
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..runtime.folder import Folder
from ..runtime.locations import AnyFolder

_FLUSH_SECONDS = 5


class LossLog(contextlib.ExitStack):
    """It replaces the file of an earlier attempt. A bucket gets a copy at each `save`."""

    def __init__(self, folder: AnyFolder) -> None:
        import tensorboardX  # which imports PyTorch where that is installed, so not at our start

        super().__init__()
        for earlier in folder.list("events.out.tfevents.*"):
            folder.delete(earlier)
        if isinstance(folder, Folder):
            self._disk = folder.path
        else:
            self._disk = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._folder, self._epochs = folder, 0
        self.callback(self._copy_to_bucket)
        writer = tensorboardX.SummaryWriter(str(self._disk), flush_secs=_FLUSH_SECONDS)
        self._writer = self.enter_context(writer)

    def add(self, history: Mapping[str, Sequence[float | None]]) -> None:
        """The epochs that the file lacks."""
        while self._epochs < len(history.get("loss", ())):
            for name, curve in history.items():
                if curve[self._epochs] is not None:
                    self._writer.add_scalar(name, curve[self._epochs], self._epochs + 1)
            self._epochs += 1

    def save(self) -> None:
        self._writer.flush()
        self._copy_to_bucket()

    def _copy_to_bucket(self) -> None:
        if not isinstance(self._folder, Folder):
            for file in self._disk.iterdir():
                self._folder.put(file.name, file.read_bytes())
