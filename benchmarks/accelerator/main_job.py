"""`--experiment=pdc_cnn3d`, in a process of its own, with nothing cached or compiled."""

import json
from pathlib import Path
from typing import Any

from ..whole_job import timed
from .machine import Machine
from .workers import Verdict

SHARE = 0.45  # of the whole run's time
_SHORTENED = ["--budget=smoke", "--epochs=8", "--set=learning_rate=3e-3"]


def run(machine: Machine) -> Verdict:
    workdir = machine.scratch / "main job"
    data = Path(machine.data).resolve() if Path(machine.data).exists() else machine.data
    command = ["run.py", "--experiment=pdc_cnn3d", f"--data={data}", f"--workdir={workdir}"]
    command += _SHORTENED if machine.is_rehearsal else []
    stages = timed(command, Path(__file__).parents[2], machine.scratch)[0]
    results = json.loads((workdir / "results.json").read_bytes())
    start, features, folds = stages
    text = f"{stages.sum():.0f} s: start {start:.0f}, features {features:.0f}, folds and report "
    text += f"{folds:.0f}; window accuracy {results['metrics']['window']['accuracy']:.3f}"
    text += ", on a shortened schedule" * machine.is_rehearsal
    if fault := _fault(results, machine):
        return Verdict(False, f"{fault}; {text}")
    return Verdict(True, text)


def _fault(results: dict[str, Any], machine: Machine) -> str | None:
    if results["devices"]["kind"] != machine.kind:
        return f"it ran on {results['devices']['kind']}"
    losses = [fold["history"]["loss"] for fold in results["folds"]]
    if not all(loss[-1] < loss[0] for loss in losses):
        return "the training loss of a fold did not fall"
    return None
