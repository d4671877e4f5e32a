import json

import jax
import numpy as np
import pytest

import mdd_jax
from mdd_jax.runtime import devices
from tests.support import cpu_only, finish, start, write_cohort


@pytest.fixture
def broken_plugin(tmp_path, monkeypatch):
    """It starts no back end, as CUDA's does where the driver is too old."""
    (package := tmp_path / "site/jax_plugins/broken").mkdir(parents=True)
    (package / "__init__.py").write_text("def initialize(): pass")
    monkeypatch.syspath_prepend(tmp_path / "site")
    return {"PYTHONPATH": str(tmp_path / "site")}


@cpu_only("a plugin that works leaves nothing to warn of")
@pytest.mark.parametrize(("platforms", "warned"), [("", True), ("cuda,cpu", True), ("cpu", False)])
def test_a_plugin_that_fell_back_is_named(platforms, warned, broken_plugin, monkeypatch, said):
    monkeypatch.setenv("JAX_PLATFORMS", platforms)
    devices.announce()
    assert any("fell back to the CPU" in line for line in said) == warned


@cpu_only("a plugin that works leaves nothing to warn of")
def test_a_job_says_it_first(broken_plugin, tmp_path):
    flags = ["--experiment=relative_power", "--mode=features", f"--workdir={tmp_path / 'w'}"]
    flags.append(f"--data={write_cohort(tmp_path / 'in', 2)}")
    output = finish(start(*flags, env=broken_plugin | {"JAX_PLATFORMS": ""}))
    lines = [line for line in output.splitlines() if "jax._src" not in line]
    assert lines[0] == "Computing on the CPU." and "driver 580" in lines[1]


@pytest.mark.usefixtures("undrawn")
def test_every_job_stores_its_device(tmp_path):
    cohort = mdd_jax.load_cohort(write_cohort(tmp_path / "in", 8, 8))
    given = {"cache": tmp_path / "cache", "workdir": tmp_path / "w", "overwrite": True}
    model = mdd_jax.fit(cohort, "relative_power", held_out_folds=0, **given)
    mdd_jax.predict(model, cohort, **given)
    mdd_jax.extract(cohort, "relative_power", **given)
    mdd_jax.examine(cohort, **given)
    mdd_jax.contrast(cohort, "relative_power", permutations=19, **given)
    mdd_jax.evaluate(cohort, "relative_power", folds=2, **given)
    names = "model/model", "scores", "subjects", "audit", "contrast", "results"
    stored = [(tmp_path / f"w/{name}.json").read_text() for name in names]
    stored.append(str(np.load(tmp_path / "w/features.npz")["about"]))
    here = {"kind": jax.devices()[0].device_kind, "count": jax.device_count()}
    assert [json.loads(text)["devices"] for text in stored] == [here] * 7
    assert devices.named(here) in (tmp_path / "w/report.html").read_text("utf-8")


def test_several_devices_are_counted():
    assert devices.named({"kind": "NVIDIA H100", "count": 4}) == "4 × NVIDIA H100"
