"""Several cohorts as one, and scores from each site to each other."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError
from tests.mdd_jax.tables import power_table
from tests.support import eeg, write_cohort, write_edf, write_table

METHOD = "relative_power"


def test_each_cohort_keeps_its_flags_and_its_people(run, tmp_path, undrawn):
    write_cohort(tmp_path / "here", 6, 8)
    rows = [(f"{n}.edf", f"H S{n + 1}", ("well", "low")[n % 2]) for n in range(6)]
    for n in range(6):
        write_edf(tmp_path / f"there/{n}.edf", eeg(20 + n, 8) / 1000)
    write_edf(tmp_path / "there/0.edf", eeg(0, 8) / 1000)  # as H S1 here
    write_table(tmp_path / "there/manifest.csv", ("file", "subject", "mood"), *rows)
    own = ["--scale=1000", "--label_column=mood", "--mdd_values=low", "--control_values=well"]
    run(f"--experiment={METHOD}", "--mode=features", "--data=there", *own, "--workdir=read/far")
    power_table(np.arange(8) % 2).assign(site="clinic").to_csv("sent.csv", index=False)

    flags = [f"--experiment={METHOD}", "--protocol=site"]
    added = ["--add_data=read/far/cohort.csv", "--add_data=sent.csv"]
    run(*flags, "--data=here", *added, "--workdir=pool")
    results = json.loads(Path("pool/results.json").read_text())
    counts = {name: site["count"] for name, site in results["by_site"].items()}
    assert counts == {"clinic": 8, "far": 6, "here": 5}
    assert {"here:H S2", "far:H S2"} <= {subject["subject"] for subject in results["subjects"]}
    copy = {"file": "here:H S1 EC.edf", "reason": "a copy of far:0.edf, by its signal"}
    assert results["excluded"] == [copy]

    for again in (["--flagfile=pool/flags.txt"], [*flags, "--data=pool/cohort.csv"]):
        shutil.rmtree("again", ignore_errors=True)
        run(*again, "--workdir=again")
        assert json.loads(Path("again/results.json").read_text())["subjects"] == results["subjects"]


def test_python_pools_cohorts_frames_and_one_class():
    a, b = (power_table(np.arange(8) % 2, seed) for seed in (1, 2))
    pool = mdd_jax.load_cohort([mdd_jax.load_cohort(a), b, power_table([0, 0], 3)])
    assert len(pool.labels) == 18 and set(pool.sites.values()) == {"cohort1", "cohort2", "cohort3"}
    assert len(mdd_jax.load_cohort(a, add_data=[a])) == 8
    assert len(mdd_jax.load_cohort([a, power_table([0, 0], 3)], classes=[0, 1])) == 10
    with pytest.raises(InputError, match="different outcomes"):
        mdd_jax.load_cohort([mdd_jax.load_cohort(a, classes=[1, 0]), b])


def test_every_pair_of_sites_is_a_model_of_one_at_the_other(tmp_path):
    label = np.arange(24) % 2
    signs = {"a": 1, "b": 1, "c": -1, "healthy": 0}
    sites = {
        name: power_table(label * abs(sign), seed, beta=0.4 * sign * label).assign(site=name)
        for seed, (name, sign) in enumerate(signs.items())
    }
    results = mdd_jax.evaluate(list(sites.values()), METHOD, protocol="site", workdir=tmp_path)
    pairs = {(pair["train"], pair["test"]): pair for pair in results["site_pairs"]}
    assert len(pairs) == 12 and pairs["healthy", "a"]["count"] == 0
    assert pairs["a", "b"]["auc"] > 0.9 and pairs["a", "c"]["auc"] < 0.1
    assert "auc" not in pairs["a", "healthy"] and pairs["a", "healthy"]["specificity"] > 0.5
    alone = mdd_jax.score(mdd_jax.predict(mdd_jax.fit(sites["c"], METHOD), sites["b"]))["all"]
    for name in ("auc", "balanced_accuracy"):
        assert pairs["c", "b"][name] == pytest.approx(alone[name])
    assert any(tmp_path.glob("figures/*forest-plot*.svg"))
    two = mdd_jax.evaluate([sites["a"], sites["c"]], METHOD, protocol="site")
    assert [pair["auc"] for pair in two["site_pairs"]] == [
        pairs[k]["auc"] for k in (("a", "c"), ("c", "a"))
    ]
