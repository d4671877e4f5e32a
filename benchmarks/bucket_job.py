"""The main job in a bucket, beside a disk: python -m benchmarks.bucket_job --data=HUSM

Data, cache and work directory are all in the bucket. Its server shares this machine's cores, and
each answer is delayed, as by a network. s3_server.py says what it needs.
"""

import argparse
import collections
import os
import tempfile
from pathlib import Path

from mdd_jax.runtime.locations import open_folder

from . import s3_server
from .timing import print_row, processor
from .whole_job import timed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder of HUSM's recordings")
    parser.add_argument("--delay", type=float, default=0.02, help="seconds, for each request")
    parser.add_argument("--epochs", type=int, default=15, help="fewer is only a check")
    options = parser.parse_args()
    job = ["run.py", "--experiment=pdc_cnn3d", f"--epochs={options.epochs}"]
    url, here = f"s3://{s3_server.BUCKET}", Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as scratch, s3_server.running(Path(scratch)) as server:
        os.environ.update(server.environment())
        bucket = open_folder(f"{url}/data", "--data")
        for file in options.data.glob("*.edf"):
            bucket.put(file.name, file.read_bytes())
        server.delay = options.delay
        print(f"{processor()}. Each request is delayed by {1000 * options.delay:.0f} ms.\n")
        stages = ["start and checking", "cleaning and features", "folds and report", "all"]
        traffic = ["reads and listings", "writes", "deletions", "MB down", "MB up"]
        print_row(["seconds", *stages, "ratio", *traffic, "window accuracy"], header=True)
        places = {"disk": (options.data.resolve(), scratch), "bucket": (f"{url}/data", url)}
        on_disk = None
        for name, (data, root) in places.items():
            server.requests.clear()
            command = [*job, f"--data={data}", f"--workdir={root}/run"]
            seconds, cells = timed(command, here, Path(scratch, name))
            on_disk = on_disk or seconds.sum()
            count = collections.Counter(request.method for request in server.requests)
            print_row(
                [
                    name,
                    *(f"{s:.0f}" for s in (*seconds, seconds.sum())),
                    f"{seconds.sum() / on_disk:.2f}",
                    *(count["GET"] + count["HEAD"], count["PUT"], count["DELETE"]),
                    f"{sum(request.received for request in server.requests) / 1e6:.0f}",
                    f"{sum(request.sent for request in server.requests) / 1e6:.0f}",
                    cells[2],
                ]
            )


if __name__ == "__main__":
    main()
