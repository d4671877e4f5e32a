"""Records what a release stores. Run it once, with that release's checkout as the directory:

    PYTHONPATH=. python path/to/record.py path/to/stored/v1

`tests/test_stored.py` holds every later release to what it wrote. All signals are noise.
"""

import dataclasses
import json
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mdd_jax
from tests.support import eeg, finish, recording, start, write_cohort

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
_BULK = shutil.ignore_patterns("figures", "cache", "*.lock", "*.xlsx")


def probe():
    return [recording(eeg(99, 10))]


def repetitive(array):
    """Large arrays repeat their first values, so that the repository stays small."""
    return np.resize(array.ravel()[:61], array.shape) if array.size > 300 else array


def record_models(folder):
    cohort = mdd_jax.load_cohort([recording(eeg(i), f"s{i}", i % 2) for i in range(6)])
    expected = {}
    for name, settings in MODELS.items():
        model = mdd_jax.fit(cohort, name.partition("-")[0], budget="smoke", **settings)
        if hasattr(model.method, "epochs"):
            weights = {key: repetitive(array) for key, array in model.weights.items()}
            model = dataclasses.replace(model, weights=weights)
        model.save(folder / name)
        expected[name] = mdd_jax.predict(model, probe())[0].window_p_mdd.tolist()
    (folder / "expected.json").write_text(json.dumps(expected))


def record_workdirs(folder, scratch):
    data = f"--data={write_cohort(scratch / 'data')}"
    for name, flags in COMMANDS.items():
        command = [*flags.split(), data, f"--workdir={scratch / name}"]
        if name == "stopped":
            process = start(*command)
            while not any((scratch / name).glob("progress/*/fold0.checkpoint")):
                time.sleep(0.002)
            process.send_signal(signal.SIGTERM)
            finish(process, 143)
            shutil.copytree(scratch / name, folder / name, ignore=_BULK)
            finish(start(*command))
            results = json.loads((scratch / name / "results.json").read_text())
            losses = [fold["history"]["loss"] for fold in results["folds"]]
            (folder / "stopped-losses.json").write_text(json.dumps(losses))
        else:
            finish(start(*command))
            shutil.copytree(scratch / name, folder / name, ignore=_BULK)
    for report in folder.rglob("report.html"):
        report.write_text("Emptied for size.\n")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    record_models(target / "models")
    with tempfile.TemporaryDirectory() as scratch:
        record_workdirs(target / "workdirs", Path(scratch))
