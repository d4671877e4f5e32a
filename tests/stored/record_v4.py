"""Records what 4a47e78 (0.4.0) stores. It was run once on Python 3.11, in that release's checkout:

    python -m tests.stored.record_v4 path/to/stored/v4

Each job is seeded, so its results are also what today's code should compute. All signals are noise.
"""

import dataclasses
import json
import shutil
import sys
import tempfile
from pathlib import Path

import mdd_jax
from tests.stored.record import FOUR, probe, repetitive, surface
from tests.support import eeg, finish, recording, start, write_edf

# A user's methods: one with an objective, and one whose `overlap` is not our setting of that name.
OWN = """import jax.numpy as jnp
from flax import nnx

import mdd_jax

class Pooled(mdd_jax.NetworkMethod):
    windows_per_person = 2

    def features(self, windows):
        return jnp.log(windows.std(-1))

    def network(self, rngs):
        return nnx.Linear(len(self.channels), self.outputs, rngs=rngs)

    def objective(self, network, batch, key):
        same = batch.subject[:, None] == batch.subject[None]
        return self.loss(same @ network(batch.x) / same.sum(1, keepdims=True), batch.y)

class Counted(mdd_jax.Method):
    overlap: int = 3

    def features(self, windows):
        return windows[..., self.overlap :].std(-1)

    def fit(self, task):
        return {"middle": task.x.mean(0)}

    def predict(self, weights, x):
        return x[:, 8] / (x[:, 8] + weights["middle"][8])
"""
MODELS = {
    "relative_power": {},
    "relative_power-adjusted": {"adjust": "age,sex"},
    "band_covariance-adjusted": {"channels": FOUR, "adjust": "age", "adjust_on": "all"},
    "band_covariance-cleaned": {"channels": FOUR, "cleaning": "asr,reject", "overlap": 0.5},
    "biomarkers": {"channels": [name.upper() for name in FOUR], "window_seconds": 4},
    "pdc_cnn3d-cleaned": {"channels": FOUR, "nodes": FOUR, "cleaning": "reject:100"},
}

_STUDY = "--data=study/manifest.csv"
_POWER = f"{_STUDY} --experiment=relative_power"
_COVARIANCE = f"{_STUDY} --experiment=band_covariance --set=channels=F3,F4,Fz"
_PDC = f"{_STUDY} --experiment=pdc_cnn3d --set=channels=F3,F4,Fz,Pz --set=nodes=F3,F4,Fz,Pz"
_POOLED = f"{_STUDY} --experiment=own.py:Pooled --epochs=3"
_ARMS = "--label_column=arm --classes=a,b,c"
# In order, since some read what an earlier one wrote.
COMMANDS = {
    "evaluate": f"{_COVARIANCE} --folds=3 --repeats=2 --covariates=age --tune_folds=2 --seed=1",
    "network": f"{_PDC} --budget=smoke --epochs=2",
    "shuffled": f"{_POWER} --folds=3 --permutations=2",
    "many-shuffles": f"{_COVARIANCE} --folds=3 --permutations=21",
    "tuned": f"{_POWER} --folds=3 --regress=score --tune=pooling=mean,median --tune_folds=2",
    "curve": f"{_POWER} --folds=3 --learning_curve=8,12 --interval_widths=0.2",
    "explained": f"{_COVARIANCE} --folds=2 --explain",
    "adjusted": f"{_POWER} --folds=3 --adjust=age,sex",
    "cleaned": f"{_COVARIANCE} --folds=3 --cleaning=asr,reject",
    "objective": f"{_POOLED} --folds=2",
    "pool": f"{_POWER} --add_data=other/manifest.csv --protocol=site",
    "table": f"{_STUDY} --experiment=region_features --budget=smoke --set=window_seconds=4 "
    "--table=grid --rows=lda",
    "compare": f"{_STUDY} --experiment=compare --methods=relative_power,band_covariance --folds=2 "
    "--passband=3,28",
    "audit": f"{_STUDY} --experiment=audit --cleaning=reject",
    "contrast": f"{_POWER} --mode=contrast --covariates=age --permutations=199",
    "three-contrast": f"{_POWER} --mode=contrast {_ARMS} --correction=cluster --permutations=99",
    "features": f"{_POWER} --mode=features",
    "from-table": "--data=features/subjects.csv --experiment=relative_power --folds=3",
    "train": f"{_POWER} --mode=train --adjust=age --cleaning=reject",
    "predict": "--mode=predict --model=train/model --data=other/manifest.csv "
    "--controls=controls/manifest.csv",
    "objective-train": f"{_POOLED} --mode=train",
    "counted-train": f"{_STUDY} --experiment=own.py:Counted --mode=train --set=overlap=500",
}
_BULK = shutil.ignore_patterns("figures", "tables", "cache", "progress", "*.lock", "*.xlsx")


def traits(index):
    age, sex = 20 + index * 7 % 41, "fm"[index // 2 % 2]
    return {"age": age, "sex": sex, "arm": "abc"[index % 3], "score": index * 7 % 11}


def signal(index, is_patient):
    """Patients have somewhat faster activity at Fz, so that no score is at its limit."""
    data = eeg(index, 20)
    data[8, 1:] -= 0.1 * is_patient * data[8, :-1]
    return data


def write_inputs(folder):
    (folder / "own.py").write_text(OWN)
    cohorts = {"study": range(24), "other": range(30, 42), "controls": range(50, 70, 2)}
    for name, indices in cohorts.items():
        rows = [f"file,subject,label,condition,{','.join(traits(0))}"]
        for index in indices:
            write_edf(folder / name / f"{index}.edf", signal(index, index % 2))
            cells = f"{index}.edf", f"p{index}", ("HC", "MDD")[index % 2], "EC"
            rows.append(",".join(map(str, [*cells, *traits(index).values()])))
        (folder / name / "manifest.csv").write_text("\n".join(rows))


def probe_with_traits():
    return [recording(eeg(99, 10), columns=traits(3))]


def record_models(folder):
    people = [recording(signal(i, i % 2), f"s{i}", i % 2, columns=traits(i)) for i in range(16)]
    expected = {}
    for name, settings in MODELS.items():
        model = mdd_jax.fit(people, name.partition("-")[0], budget="smoke", **settings)
        if hasattr(model.method, "epochs"):
            weights = {key: repetitive(array) for key, array in model.weights.items()}
            model = dataclasses.replace(model, weights=weights)
        model.save(folder / name)
        (call,) = mdd_jax.predict(model, probe_with_traits())
        expected[name] = {"p": call.window_values.tolist(), "distance": call.distance}
    (folder / "expected.json").write_text(json.dumps(expected))


def record_workdirs(folder, scratch):
    write_inputs(scratch)
    for name, flags in COMMANDS.items():
        finish(start(*flags.split(), f"--workdir={name}", cwd=scratch))
        shutil.copytree(scratch / name, folder / name, ignore=_BULK)
    expected = {}
    for name, own in {"objective-train": "Pooled", "counted-train": "Counted"}.items():
        model = mdd_jax.load_model(scratch / name / "model", f"{scratch}/own.py:{own}")
        expected[name] = mdd_jax.predict(model, probe())[0].window_values.tolist()
    (folder / "own-expected.json").write_text(json.dumps(expected))
    for report in folder.rglob("report.html"):
        report.write_text("Emptied for size.\n")
    for file in folder.rglob("*"):
        if file.suffix in (".csv", ".txt", ".json", ".md"):  # no path of a machine
            file.write_bytes(file.read_bytes().replace(bytes(scratch), b".."))


if __name__ == "__main__":
    target = Path(sys.argv[1])
    record_models(target / "models")
    (target / "surface.json").write_text(json.dumps(surface()))
    with tempfile.TemporaryDirectory() as scratch:
        record_workdirs(target / "workdirs", Path(scratch))
