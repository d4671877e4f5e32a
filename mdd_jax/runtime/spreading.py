"""Work on each recording, spread over a job's processes and over each one's cores."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from .cores import parallel_map
from .progress import Progress, counted
from .shard import Shard

T = TypeVar("T")


def map_recordings(
    verb: str, work: Callable[[T], Any], recordings: Sequence[T], shard: Shard, **limits: Any
) -> list[Any]:
    """`work`'s results must be plain JSON. `limits` are those of `parallel_map`."""

    def of_a_share(share: Sequence[T]) -> list[Any]:
        # Every task of a job array does them all, so each starts at another.
        first = 0 if shard.connected else len(share) * shard.index // shard.size
        with Progress(f"{verb} {counted(len(share), 'recording')}", len(share)) as progress:

            def one(recording: T) -> Any:
                with progress.part():
                    return work(recording)

            found = parallel_map(one, [*share[first:], *share[:first]], **limits)
        return [*found[len(share) - first :], *found[: len(share) - first]]

    return shard.map(of_a_share, recordings)
