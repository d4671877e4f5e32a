"""Each kind of job computes what 4a47e78 did, from the same inputs and seeds.

A change that is meant to move these results gets a row in docs/upgrading.md.
"""

import csv
import json
import shutil

import pytest

from tests.stored.record_v4 import COMMANDS, OWN, write_inputs
from tests.support import ROOT, slow

RECORDED = ROOT / "tests/stored/v4/workdirs"
READS = {"from-table": "features", "predict": "train"}
# What gives the defaults of 4a47e78.
AS_THEN = dict.fromkeys(
    ("evaluate", "many-shuffles", "explained", "cleaned", "compare"), "--set=class_weight=none"
) | dict.fromkeys(("adjusted", "train"), "--set=adjust_on=controls")
# A setting has a new name, and a contrast now takes a spline of age.
CHANGED = ("counted-train", "contrast")
TABLES = ("predictions.csv", "windows.csv", "contrast.csv", "subjects.csv", "z_scores.csv")
RESULTS = ("results.json", "audit.json", "contrast.json", "scores.json", "model/model.json")
# Of the machine, the release or the last bit, and prose, which rounds its figures.
UNCOMPARED = {
    *("versions", "devices", "format_version", "seconds", "code", "weights_sha256", "config"),
    *("finding", "notes", "reuse"),
    "published",  # the paper's, which a smoke run leaves out
}


def numbers(value, path=""):
    """Each with its path. Text counts only through the order of what it names."""
    if isinstance(value, dict):
        for name in value.keys() - UNCOMPARED:
            yield from numbers(value[name], f"{path}/{name}")
    elif isinstance(value, list):
        for index, entry in enumerate(value):
            yield from numbers(entry, f"{path}/{index}")
    elif isinstance(value, int | float):
        yield path, value


def cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def computed(folder):
    found = {}
    for name in filter(lambda name: (folder / name).exists(), RESULTS):
        found |= numbers(json.loads((folder / name).read_bytes()), name)
    for name in filter(lambda name: (folder / name).exists(), TABLES):
        rows = csv.DictReader((folder / name).read_text("utf-8-sig").splitlines())
        found |= numbers([{column: cell(text) for column, text in r.items()} for r in rows], name)
    return found


@slow
@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in CHANGED])
def test_a_seeded_job_gives_the_recorded_numbers(name, run, tmp_path, undrawn):
    write_inputs(tmp_path)
    (tmp_path / "own.py").write_text(OWN.replace("overlap", "own_overlap"))  # the upgrade step
    if earlier := READS.get(name):
        shutil.copytree(RECORDED / earlier, tmp_path / earlier)
    run(*COMMANDS[name].split(), *AS_THEN.get(name, "").split(), f"--workdir={name}")
    now, then = computed(tmp_path / name), computed(RECORDED / name)
    assert len(then) > 10
    if name == "predict":  # three people are older than any whom the model adjusted for
        withheld = then.keys() - now.keys()
        assert len(withheld) == 36 and all(p.endswith(("p_mdd", "percentile")) for p in withheld)
        then = {path: then[path] for path in then.keys() - withheld if "applicable" not in path}
    assert then.keys() <= now.keys()
    # Other processors and libraries round otherwise, and two close people may then trade ranks.
    usual = {path: pytest.approx(value, 5e-3, 2e-3, nan_ok=True) for path, value in then.items()}
    moved = {path: (then[path], now[path]) for path in then if now[path] != usual[path]}
    assert len(moved) <= 0.02 * len(then), moved
