"""Records what a release stores. Run it once, with that release's checkout as the directory:

    PYTHONPATH=. python path/to/record.py path/to/stored/v2

c1336be wrote `v1`, and 3094d34 `v2`, on Python 3.11. `tests/test_stored.py` holds every later
release to what they wrote. All signals are noise.
"""

import dataclasses
import inspect
import json
import operator
import re
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mdd_jax
from experiments.cli import flags
from tests.support import eeg, finish, recording, start, write_cohort, write_edf

FOUR = ["Fp1", "Fp2", "F7", "F8"]
BRIEF = {"channels": FOUR, "window_seconds": 0.5, "fs": 128}
# Each method, and each kind of classifier, as small as it can be made.
MODELS = {
    "pdc_cnn3d": {"channels": FOUR, "nodes": FOUR, "asr_cutoff": 20},
    "multilayer_cnn": {"channels": FOUR, "bands": [(8, 13)], "convolutions": 1},
    "attention_cnn": BRIEF,
    "asymmetry_cnn": {"channels": FOUR, "nodes": FOUR, "image_size": 22, "ica": True},
    "topomap_mobilenet": {},
    "plv_cnn": {"channels": FOUR},
    "coherence_cnn": {"channels": FOUR},
    "cnn_lstm": BRIEF,
    "deprnet": {"channels": FOUR},
    "band_covariance-plain": {"channels": FOUR, "model": "plain"},
    "region_features-lda": {"window_seconds": 4, "classifier": "lda"},
    "region_features-ensemble": {"window_seconds": 4, "classifier": "ensemble", "trees": 3},
}
REGIONS = "--experiment=region_features --budget=smoke --set=window_seconds=4"
COMMANDS = {
    "evaluate": REGIONS,
    "train": f"{REGIONS} --mode=train",
    "features": f"{REGIONS} --mode=features",
    "audit": "--experiment=audit",
    "compare": "--experiment=compare --methods=region_features --budget=smoke "
    "--set=window_seconds=4 --passband=3,28",
    "tangent": "--experiment=band_covariance --budget=smoke --set=channels=F3,F4,Fz --folds=3",
    # With dropout and batch norm, and stopped in its first fold.
    "stopped": "--experiment=pdc_cnn3d --budget=smoke --set=channels=F3,F4,Fz,Pz "
    "--set=nodes=F3,F4,Fz,Pz --epochs=12 --checkpoint_seconds=0",
}
# A user's method that names no library, whose version would be part of its fingerprint.
OWN = """import mdd_jax

class Own(mdd_jax.Method):
    def features(self, windows):
        return windows.std(-1)

    def fit(self, task):
        return {"middle": task.x.mean(0)}

    def predict(self, weights, x):
        return x[:, 8] / (x[:, 8] + weights["middle"][8])
"""
V2_MODELS = MODELS | {
    "pdc_cnn3d-least_squares": MODELS["pdc_cnn3d"]
    | {"estimator": "least_squares", "passband": (2.5, 28)},
    "asymmetry_cnn-absolute": MODELS["asymmetry_cnn"] | {"power": "absolute", "ica": False},
    "transfer_entropy_cnn": {"channels": FOUR},
    "band_covariance-tangent": {"channels": FOUR, "model": "tangent"},
}
V2_COMMANDS = {name: given for name, given in COMMANDS.items() if name != "tangent"} | {
    "covariance": COMMANDS["tangent"],
    "shuffled": f"{REGIONS} --permutations=1 --folds=3 --first_folds=2",
    "own": "--experiment=own.py:Own --folds=3",
    "own-train": "--experiment=own.py:Own --mode=train",
    "predict": "--mode=predict --model=train/model --controls=controls",
}
_BULK = shutil.ignore_patterns("figures", "cache", "*.lock", "*.xlsx")


def probe():
    return [recording(eeg(99, 10))]


def write_inputs(folder):
    """What the commands read, and the flag for their data."""
    (folder / "own.py").write_text(OWN)
    for index in range(11, 16):
        write_edf(folder / "controls" / f"H S{index} EC.edf", eeg(index))
    return f"--data={write_cohort(folder / 'data')}"


def repetitive(array):
    """Large arrays repeat their first values, so that the repository stays small."""
    return np.resize(array.ravel()[:61], array.shape) if array.size > 300 else array


def parameters(function):
    made = function.__init__ if isinstance(function, type) else function
    return [
        [
            p.name,
            p.kind.name,
            None if p.default is p.empty else re.sub(r" at 0x\w+", "", repr(p.default)),
        ]
        for p in inspect.signature(made).parameters.values()
    ]


def surface():
    """The public names, with their arguments, members, settings and flags."""
    names = [*mdd_jax.__all__, "Recording.from_array", "Recording.from_raw", "Model.save"]
    names += [f"{m}.{n}" for m in ("kernels", "networks") for n in getattr(mdd_jax, m).__all__]
    found = {name: operator.attrgetter(name)(mdd_jax) for name in names}
    ours = {n: c for n, c in found.items() if callable(c) and not n.endswith(("Error", "Warning"))}
    calls = {n: c for n, c in ours.items() if not n.endswith("Method")}
    return {
        "callables": {name: parameters(call) for name, call in calls.items()},
        "members": {
            name: sorted(m for m in {*dir(cls), *cls.__dataclass_fields__} if m[0] != "_")
            for name, cls in ours.items()
            if dataclasses.is_dataclass(cls)
        },
        "settings": {
            name: {key: repr(value) for key, value in cls().settings().items()}
            for name, cls in mdd_jax.METHODS.items()
        },
        "flags": {f.name: repr(f.default) for f in flags.FLAGS.get_flags_for_module(flags)},
    }


def record_models(folder):
    cohort = mdd_jax.load_cohort([recording(eeg(i), f"s{i}", i % 2) for i in range(6)])
    expected = {}
    for name, settings in V2_MODELS.items():
        model = mdd_jax.fit(cohort, name.partition("-")[0], budget="smoke", **settings)
        if hasattr(model.method, "epochs"):
            weights = {key: repetitive(array) for key, array in model.weights.items()}
            model = dataclasses.replace(model, weights=weights)
        model.save(folder / name)
        (call,) = mdd_jax.predict(model, probe())
        expected[name] = {"p": call.window_p_mdd.tolist(), "distance": call.distance}
    (folder / "expected.json").write_text(json.dumps(expected))


def record_workdirs(folder, scratch):
    data = write_inputs(scratch)
    for name, given in V2_COMMANDS.items():
        command = [*given.split(), data, f"--workdir={scratch / name}"]
        if name == "stopped":
            process = start(*command, cwd=scratch)
            while not any((scratch / name).glob("progress/*/fold0.checkpoint")):
                time.sleep(0.002)
            process.send_signal(signal.SIGTERM)
            finish(process, 143)
            shutil.copytree(scratch / name, folder / name, ignore=_BULK)
            finish(start(*command, cwd=scratch))
            results = json.loads((scratch / name / "results.json").read_text())
            losses = [fold["history"]["loss"] for fold in results["folds"]]
            (folder / "stopped-losses.json").write_text(json.dumps(losses))
        else:
            finish(start(*command, cwd=scratch))
            shutil.copytree(scratch / name, folder / name, ignore=_BULK)
    for report in folder.rglob("report.html"):
        report.write_text("Emptied for size.\n")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    record_models(target / "models")
    (target / "surface.json").write_text(json.dumps(surface()))
    with tempfile.TemporaryDirectory() as scratch:
        record_workdirs(target / "workdirs", Path(scratch))
