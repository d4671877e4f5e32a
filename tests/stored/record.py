"""Records what a release stores. Run it once, with that release's checkout as the directory:

    PYTHONPATH=. python path/to/record.py path/to/stored/v3

c1336be wrote `v1`, 3094d34 `v2` and 0169c52 `v3`, on Python 3.11. `tests/test_stored.py` holds
every later release to what they wrote. All signals are noise.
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
THREE, SCORE = {"classes": ["a", "b", "c"]}, {"regress": "score"}
TINY = {"channels": FOUR, "window_seconds": 4}
V3_MODELS = {
    **{n: V2_MODELS[n] for n in V2_MODELS if n not in ("topomap_mobilenet", "asymmetry_cnn")},
    "eegnet": {"channels": FOUR, "window_seconds": 1},
    "shallow_convnet": {"channels": FOUR, "window_seconds": 2},
    "biomarkers": TINY,
    "biomarkers-passband": TINY | {"passband": (4, 20)},
    "band_covariance-three": {"channels": FOUR, "class_weight": "balanced"},
    "band_covariance-score": {"channels": FOUR},
    "eegnet-three": {"channels": FOUR, "window_seconds": 1, "augmentations": "noise"},
    "pdc_cnn3d-score": {"channels": FOUR, "nodes": FOUR},
}
_COVARIANCE = "--experiment=band_covariance --budget=smoke --set=channels=F3,F4,Fz"
_STUDY, _EEGNET = "--data=study/manifest.csv", "--experiment=eegnet --budget=smoke"
V3_COMMANDS = V2_COMMANDS | {
    "biomarkers": "--experiment=biomarkers --budget=smoke --set=channels=F3,F4 --passband=4,20",
    "three": f"{_COVARIANCE} {_STUDY} --classes=a,b,c --covariates=age --tune_folds=2",
    "three-audit": f"--experiment=audit {_STUDY} --classes=a,b,c",
    "score": f"{_COVARIANCE} {_STUDY} --regress=score --tune=pooling=mean,median --tune_folds=2",
    "score-train": f"{_COVARIANCE} {_STUDY} --regress=score --mode=train",
    "score-features": f"{_COVARIANCE} {_STUDY} --regress=score --mode=features",
    "score-predict": f"--mode=predict {_STUDY} --model=score-train/model",
    "explained": f"{_COVARIANCE} --explain",
    "network": f"{_EEGNET} --set=channels=F3,F4,Fz --mode=train",
    "started": f"{_EEGNET} {_STUDY} --classes=a,b --start_from=network/model",
}
_BULK = shutil.ignore_patterns("figures", "tables", "cache", "*.lock", "*.xlsx", "*tfevents*")


def probe():
    return [recording(eeg(99, 10))]


def reduced_probe():
    """One component is removed from four channels, and the rest rounded as a file rounds it."""
    x, pattern = eeg(98, 10, channels=4), np.array([1, 0.9, 0.4, 0.3])
    x -= np.outer(pattern, pattern @ x) / (pattern @ pattern)
    return [recording(x.round(1), channels=FOUR)]


def write_inputs(folder):
    """What the commands read, and the flag for their data."""
    (folder / "own.py").write_text(OWN)
    for index in range(11, 16):
        write_edf(folder / "controls" / f"H S{index} EC.edf", eeg(index))
    rows = ["file,subject,label,condition,age,score"]
    for index in range(15):
        write_edf(folder / "study" / f"{index}.edf", eeg(20 + index, 8))
        rows.append(f"{index}.edf,p{index},{'abc'[index % 3]},EC,{20 + index},{index * 7 % 11}")
    (folder / "study" / "manifest.csv").write_text("\n".join(rows))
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
    people = [
        recording(eeg(i), f"s{i}", i % 2, columns={"arm": "abc"[i % 3], "score": i * 7 % 5})
        for i in range(6)
    ]
    expected = {}
    for name, settings in V3_MODELS.items():
        method, _, variant = name.partition("-")
        outcome = {"three": THREE | {"label_column": "arm"}, "score": SCORE}.get(variant, {})
        cohort = mdd_jax.load_cohort(people, **outcome)
        model = mdd_jax.fit(cohort, method, budget="smoke", **settings)
        if hasattr(model.method, "epochs"):
            weights = {key: repetitive(array) for key, array in model.weights.items()}
            model = dataclasses.replace(model, weights=weights)
        model.save(folder / name)
        (call,) = mdd_jax.predict(model, probe())
        expected[name] = {"p": call.window_values.tolist(), "distance": call.distance}
        if name == "pdc_cnn3d-score":
            (call,) = mdd_jax.predict(model, reduced_probe())
            expected[name]["reduced"] = call.window_values.tolist()
            features = mdd_jax.extract(reduced_probe(), model.method).values
            expected[name]["reduced_features"] = features.mean((0, 3)).tolist()
    (folder / "expected.json").write_text(json.dumps(expected))


def record_workdirs(folder, scratch):
    data = write_inputs(scratch)
    for name, given in V3_COMMANDS.items():
        command = [data, *given.split(), f"--workdir={scratch / name}"]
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
    for table in [*folder.rglob("cohort.csv"), *folder.rglob("controls.csv")]:
        table.write_text(table.read_text().replace(str(scratch), ".."))  # no path of a machine


if __name__ == "__main__":
    target = Path(sys.argv[1])
    record_models(target / "models")
    (target / "surface.json").write_text(json.dumps(surface()))
    with tempfile.TemporaryDirectory() as scratch:
        record_workdirs(target / "workdirs", Path(scratch))
