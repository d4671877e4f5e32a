"""Each run's work directory and flags. Every reduction was fixed before its scores."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

import mdd_jax

from . import readings
from .cells import Runs

ROOT = Path(__file__).parents[2]
_MANIFEST = "without-five.csv"

_KHAN, _KANG = "--experiment=pdc_cnn3d", "--experiment=asymmetry_cnn --budget=paper"
_DANG, _MAPS = "--experiment=multilayer_cnn", "--experiment=topomap_mobilenet"
_REGIONS, _OURS = "--experiment=region_features", "--experiment=band_covariance"
# Without these filters, the mains costs it one subject and its folds would differ.
_XIA = "--experiment=attention_cnn --mains=50 --set=bandpass=0.1,70"
_ABSOLUTE = f"{_KANG} --set=power=absolute"

UNSEEN = {
    "khan": _KHAN,
    "dang": f"{_DANG} --condition=EC",
    "xia": _XIA,
    "kang": _KANG,
    "maps": _MAPS,
    "regions": _REGIONS,
    "ours": _OURS,
}
_MODELS = UNSEEN | {name: f"{UNSEEN[name]} --budget=paper" for name in ("khan", "maps", "regions")}
_BASELINES = {
    **{
        name: f"--experiment={name}"
        for name in ("biomarkers", "relative_power", "eegnet", "shallow_convnet")
    },
    "riemann": "--experiment=examples/riemann.py:riemann",
    "tutorial": "--experiment=examples/own_method.py:BandPower",
}

_TABLE = "--budget=paper --repeats=1 --table"
_XIA_TABLE, _FIVE_FOLDS = f"--experiment=attention_cnn {_TABLE}", "--protocol=subject --folds=5"
_SMALL = "--rows=transfer_entropy_cnn,plv_cnn,coherence_cnn"

# The row of a paper's table that a plain run stands for.
HEADLINES = {
    "khan-paper": ("pdc_cnn3d", "5", "hold-out"),
    "dang-settled": ("multilayer_cnn", "2", "all bands"),
    "xia-paper": ("attention_cnn", "baselines", "attention_cnn"),
    "kang-paper": ("asymmetry_cnn", "2", "alpha"),
    "maps-paper": ("topomap_mobilenet", "images", "theta, 32 pixels"),
    "regions-paper": ("region_features", "grid", "svm, frontal"),
}

_CITED = f"{_KHAN} --budget=paper --set=estimator=least_squares"
# The runs of `readings.OF_TABLES`.
AGAIN = {
    "khan-table-4-10-without-five": f"{_CITED} --table=4 --rows=10-fold --repeats=1",
    "khan-table-4-15-without-five": f"{_CITED} --table=4 --rows=15-fold --repeats=1",
    "khan-table-5-without-five": f"{_CITED} --table=5 --repeats=10",
    "regions-grid-people": f"{_REGIONS} --table=grid {_FIVE_FOLDS}",
}

RUNS = {
    "khan-table-4-10": f"{_KHAN} {_TABLE}=4 --rows=10-fold",
    "khan-table-4-15": f"{_KHAN} {_TABLE}=4 --rows=15-fold",
    "xia-table-2": f"{_XIA_TABLE}=2 {_SMALL}",
    "xia-figure-5": f"{_XIA_TABLE}=baselines {_SMALL} {_FIVE_FOLDS}",
    "xia-table-3": f"{_XIA_TABLE}=3 {_SMALL} {_FIVE_FOLDS}",
    **{
        f"xia-table-2-{row}": f"{_XIA_TABLE}=2 --rows={row} --first_folds=1"
        for row in ("attention_cnn", "cnn_lstm", "deprnet")
    },
    "dang-table-3": f"{_DANG} {_TABLE}=3 --first_folds=1",
    "dang-figure-5": f"{_DANG} {_TABLE}=bands --first_folds=1",
    **readings.FLAGS,
    **AGAIN,
    "khan-paper": f"{_KHAN} --protocol=paper --budget=paper --repeats=10",
    "dang-settled": f"{_DANG} --protocol=paper --first_folds=1 --epochs=300 "
    "--set=steps_per_epoch=none --set=patience=5",
    "xia-paper": f"{_XIA} --budget=paper --folds=5 --first_folds=2",
    "kang-paper": f"{_KANG} --protocol=paper",
    "maps-paper": f"{_MAPS} --protocol=paper --budget=paper",
    "regions-paper": f"{_REGIONS} --protocol=paper",
    "regions-grid": f"{_REGIONS} --table=grid",
    "kang-shuffled": f"{_KANG} --protocol=paper --first_folds=1 --permutations=1",
    "kang-table-2": f"{_KANG} --table=2",
    "kang-table-3": f"{_KANG} --table=3",
    "maps-images": f"{_MAPS} --table=images --budget=paper",
    "kang-absolute-paper": f"{_ABSOLUTE} --protocol=paper",
    "kang-absolute-shuffled": f"{_ABSOLUTE} --protocol=paper --first_folds=1 --permutations=1",
    "kang-absolute-subject": f"{_ABSOLUTE} --folds=5",
    "khan-least-squares-subject": f"{_KHAN} --folds=5 --set=estimator=least_squares",
    **{f"{name}-subject": f"{flags} --folds=5" for name, flags in (UNSEEN | _BASELINES).items()},
    **{
        f"{name}-shared": f"{flags} --folds=5 --passband=2.5,28"
        for name, flags in (UNSEEN | _BASELINES).items()
    },
    **{f"{name}-model": f"{flags} --mode=train" for name, flags in _MODELS.items()},
    **{f"{name}-elsewhere": "--mode=predict" for name in _MODELS},
}


def command(name: str, folder: Path, data: str, elsewhere: str) -> list[str]:
    flags = [*RUNS[name].split(), f"--workdir={folder / name}", f"--cache={folder / 'cache'}"]
    if name.endswith("-elsewhere"):
        model = folder / name.replace("-elsewhere", "-model") / "model"
        return [*flags, f"--model={model}", f"--data={elsewhere}"]
    return [*flags, f"--data={folder / _MANIFEST if name.endswith('-without-five') else data}"]


def _write_manifest(data: str, folder: Path) -> None:
    """Of those who have their own group's filter."""
    rows = [
        {"file": r.source, "subject": r.subject, "label": "MDD" if r.label else "HC"}
        for r in mdd_jax.load_cohort(data, condition="EC")
        if r.subject not in readings.OTHER_FILTER
    ]
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows).assign(condition="EC").to_csv(folder / _MANIFEST, index=False)


def run(name: str, folder: Path, data: str, elsewhere: str) -> None:
    """It resumes, and a finished run only prints its results."""
    if name.endswith("-without-five"):
        _write_manifest(data, folder)
    flags = command(name, folder, data, elsewhere)
    subprocess.run([sys.executable, "run.py", *flags], cwd=ROOT, check=True)


def finished(folder: Path) -> Runs:
    """Each finished run's results, or for a prediction its scores."""
    paths = {
        name: folder / name / ("scores.json" if name.endswith("-elsewhere") else "results.json")
        for name in RUNS
    }
    found = {name: json.loads(path.read_bytes()) for name, path in paths.items() if path.exists()}
    if simulated := [name for name, results in found.items() if results["simulated"]]:
        raise SystemExit(f"{folder / simulated[0]} is of simulated data, and the page is of HUSM.")
    return Runs(found)
