"""A fit's history as a file that TensorBoard can show while it grows."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

History = Mapping[str, Sequence[float]]


@contextlib.contextmanager
def loss_log(folder: Path | None) -> Iterator[Callable[[History], None]]:
    """Each call adds the epochs that the file lacks. An earlier attempt's file is replaced."""
    if folder is None:
        yield lambda history: None
        return
    from tensorboardX.proto.event_pb2 import Event
    from tensorboardX.record_writer import RecordWriter

    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob("events.out.tfevents.*.mdd_jax"):
        earlier.unlink()
    file = RecordWriter(str(folder.absolute() / f"events.out.tfevents.{time.time_ns()}.mdd_jax"))
    written = 0

    def add(history: History) -> None:
        nonlocal written
        for epoch in range(written, written := len(history.get("loss", ()))):
            values = [{"tag": name, "simple_value": own[epoch]} for name, own in history.items()]
            event = Event(wall_time=time.time(), step=epoch + 1, summary={"value": values})
            file.write(event.SerializeToString())
        file.flush()

    with contextlib.closing(file):
        file.write(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString())
        yield add
