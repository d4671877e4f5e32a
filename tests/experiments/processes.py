"""A small network's job, in processes of its own."""

import json
import socket

import numpy as np

from tests import quick, support

UNDRAWN = """
import gc, types
gc.set_threshold(500_000)  # a fifth of the imports' time
from experiments.cli import main
from mdd_jax.reports import page

page.render = lambda *_: types.SimpleNamespace(png=b"", svg=b"", undrawn=set())
main()
"""


def start(*flags, env=None, before=""):
    env = quick.environment() | (env or {})
    return support.start(*flags, env=env, program=("-c", before + UNDRAWN), cwd=support.ROOT)


def job_on(data):
    settings = ["--set=batch_size=6", "--set=norm_batches=2", "--set=learning_rate=1e-3"]
    return [
        "--experiment=transfer_entropy_cnn",
        f"--data={data}",
        "--folds=3",
        "--epochs=10",
        *settings,
    ]


def agree(folder, reference, tolerance):
    def outcome(folder):
        results = json.loads((folder / "results.json").read_text())
        features = {path.name: np.load(path)["values"] for path in folder.glob("cache/*.npz")}
        return (
            [f["test_subjects"] for f in results["folds"]],
            features,
            [s["p_mdd"] for s in results["subjects"]],
        )

    ours, theirs = outcome(folder), outcome(reference)
    np.testing.assert_equal(ours[:2], theirs[:2])
    np.testing.assert_allclose(ours[2], theirs[2], rtol=0, atol=tolerance)


def hosts(*flags, env=lambda index: {}):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"--coordinator=127.0.0.1:{probe.getsockname()[1]}"
    flags = [*flags, address, "--num_processes=2"]
    return [start(*flags, f"--process_id={i}", env=env(i)) for i in range(2)]
