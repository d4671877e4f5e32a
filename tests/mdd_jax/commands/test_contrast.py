"""--mode=contrast, from recordings and tables to its files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mdd_jax
from mdd_jax import InputError
from mdd_jax.evaluation.contrast.neighbours import neighbours_of
from mdd_jax.evaluation.contrast.reliability import icc
from tests.mdd_jax.studies import GROUPS, Power, study
from tests.mdd_jax.tables import COLUMNS, power_table
from tests.support import close, eeg, recording, slow, write_cohort

LABELS = np.arange(36) % 3 // 2
FEW = {"permutations": 199}


@pytest.fixture
def table(rng):
    """Age goes with the label and raises theta. The label raises alpha at the back."""
    age = 40 + 12 * LABELS + 8 * rng.normal(size=36)
    frame = power_table(LABELS, theta=0.05 * age).assign(age=age, site=["a", "b"] * 18)
    frame[COLUMNS] = np.log(frame[COLUMNS])
    frame[["alpha_O1", "alpha_O2", "alpha_Pz", "alpha_P3"]] += 2.5 * LABELS[:, None]
    return frame


def rows_of(data, method=None, **given):
    return mdd_jax.contrast(data, method, **FEW | given).to_pandas().set_index("feature")


def survivors(rows):
    return set(rows.index[rows.p_corrected <= 0.05])


@pytest.mark.usefixtures("undrawn")
def test_a_tables_columns_are_modelled_as_statsmodels_does(table):
    rows = rows_of(mdd_jax.load_cohort(table, covariates="age"))
    assert list(rows.index) == COLUMNS
    age = f"cr(age, knots=[{table.age.median()}], constraints='center')"
    for name in ("alpha_O1", "theta_Fz"):
        fit = smf.ols(f"{name} ~ label + {age} + site", table).fit(cov_type="HC2")
        effect = fit.params["label"]
        expected = effect, fit.tvalues["label"], effect / np.sqrt(fit.mse_resid)
        close(rows.loc[name, ["effect", "t", "d"]].to_numpy(float), expected, 1e-3)
    assert survivors(rows) == {"alpha_O1", "alpha_O2", "alpha_Pz", "alpha_P3"}
    assert any(name.startswith("theta") for name in survivors(rows_of(table)))  # age's own


@pytest.mark.usefixtures("undrawn")
def test_a_curved_effect_of_a_covariate_is_not_the_groups(table):
    age = np.where(LABELS, 40, 10 + 60 * (np.arange(36) % 2)) + np.arange(36) / 4
    table = table.assign(age=age, beta_Cz=table.beta_Cz + ((age - 45) / 15) ** 2)
    results = mdd_jax.contrast(mdd_jax.load_cohort(table.drop(columns="site"), covariates="age"))
    row = results.to_pandas().set_index("feature").loc["beta_Cz"]
    assert smf.ols("beta_Cz ~ label + age", table).fit().pvalues["label"] < 1e-4
    assert row.p_corrected > 0.05


@pytest.mark.usefixtures("undrawn")
def test_the_other_corrections(table):
    cohort = mdd_jax.load_cohort(table, covariates="age")
    rows = rows_of(cohort, correction="fdr")
    close(rows.p_corrected, stats.false_discovery_control(rows.p))
    results = mdd_jax.contrast(cohort, correction="cluster", **FEW)
    rows = results.to_pandas().set_index("feature")
    together = set(rows.index[rows.cluster == rows.cluster["alpha_O1"]])
    assert survivors(rows) == together >= {"alpha_O2", "alpha_Pz", "alpha_P3"}
    assert "does not show that they differ at any one" in repr(results)


def test_neighbours_are_near_on_the_scalp_or_in_frequency():
    def beside(axes, names, name):
        return {names[at] for at in neighbours_of(axes)[names.index(name)]} - {name}

    near = beside({"feature": COLUMNS}, COLUMNS, "theta_O1")
    assert {"theta_O2", "theta_P3", "alpha_O1"} <= near
    assert not near & {"theta_Fp1", "theta_T4", "beta_O1", "alpha_O2"}
    axes = {"channel": ["Fz", "Pz", "Cz"], "freq": [1.0, 2.0, 3.0]}
    names = [(channel, freq) for channel in axes["channel"] for freq in axes["freq"]]
    assert beside(axes, names, ("Fz", 1.0)) == {("Cz", 1.0), ("Fz", 2.0)}
    assert neighbours_of({"feature": ["a", "b"]}) is None
    names = sorted("_".join(column.split("_")[::-1]) for column in COLUMNS)
    assert beside({"feature": names}, names, "O1_theta") == {
        "_".join(n.split("_")[::-1]) for n in near
    }
    names = ["alpha_Fp1", "alpha_Fp2", "alpha_O1", "alpha_O2", "delta_O1"]
    assert beside({"feature": names}, names, "alpha_O1") == {"alpha_O2"}
    names = ["10Hz_Cz", "8Hz_Cz", "9Hz_Cz"]
    assert beside({"feature": names}, names, "8Hz_Cz") == {"9Hz_Cz"}


@pytest.mark.usefixtures("undrawn")
def test_several_classes_and_a_number():
    rows = mdd_jax.contrast(study(classes=GROUPS), Power, **FEW).to_pandas()
    assert list(rows.contrast.unique()) == ["unipolar against well", "bipolar against well"]
    signs = np.sign(rows.d * (rows.p_corrected <= 0.05)).tolist()
    assert signs == [-1, 1, 0, -1, 0, 1] and rows.p_corrected.min() == pytest.approx(2 / 200)

    cohort = study(regress="score", covariates="drug")
    results = mdd_jax.contrast(cohort, Power, **FEW)
    rows, lacking = results.to_pandas(), [r.subject for r in cohort if not r.columns["drug"]]
    assert rows.t[0] < -3 and rows.t[2] > 3
    assert results["contrasts"][0]["subjects"] == 18 - len(lacking)
    assert lacking and any(lacking[0] in note for note in results["notes"])


@pytest.mark.usefixtures("undrawn")
def test_a_paired_contrast_is_scipys_and_needs_no_label():
    before, after = (power_table(LABELS[:12], seed, alpha=seed) for seed in (0, 1))
    both = pd.concat([after.assign(session="week10"), before[1:].assign(session="week2")])
    results = mdd_jax.contrast(both.drop(columns="label"), paired="session", **FEW)
    rows, first, second = results.to_pandas(), before[COLUMNS][1:], after[COLUMNS][1:]
    assert set(rows.contrast) == {"week10 against week2"}
    close(rows.t, stats.ttest_rel(second, first).statistic, 1e-3)
    close(rows.icc_sessions, icc(first.to_numpy(), second.to_numpy()), 1e-3)
    assert "leaves out 1 subject without one of the pair: p0" in " ".join(results["notes"])
    with pytest.raises(InputError, match="--paired=condition needs two"):
        mdd_jax.contrast(before, paired="condition")


@slow
def test_reliability_is_pingouins(rng):
    import pingouin

    scores = rng.normal(size=(12, 1)) + 0.6 * rng.normal(size=(12, 2)) + [0, 0.5]
    long = pd.DataFrame(scores).melt(ignore_index=False).reset_index()
    theirs = pingouin.intraclass_corr(long, "index", "variable", "value").ICC[1]
    close(icc(scores[:, :1], scores[:, 1:]), [theirs], 1e-9)


@pytest.mark.usefixtures("undrawn")
def test_halves_tell_a_trait_from_noise():
    def person(index):
        x = eeg(index, 16, channels=3)
        x[0] *= 1 + index
        x[1:] = np.random.default_rng(index).normal(0, 10, x[1:].shape)
        return recording(x, f"p{index}", index % 2, channels=Power.channels)

    cohort = mdd_jax.load_cohort(list(map(person, range(16))), channels=Power.channels)
    trait, *noise = rows_of(cohort, Power).icc_halves
    assert trait > 0.9 and max(noise) < 0.6


def test_refusals(table):
    with pytest.raises(InputError, match="give the outcome exactly"):
        mdd_jax.contrast(table.assign(site=LABELS.astype(str)))
    with pytest.raises(InputError, match="needs a method for its features"):
        mdd_jax.contrast("simulated")
    with pytest.raises(InputError, match="--correction must be one of"):
        mdd_jax.contrast(table, correction="holm")
    with pytest.raises(InputError, match="a contrast adjusts for --covariates"):
        mdd_jax.contrast(table, adjust="age")


def test_the_command_writes_a_report_and_repeats_from_its_flags(run, tmp_path):
    write_cohort(tmp_path / "in", 12, 8)
    flags = ["--experiment=relative_power", "--data=in", "--permutations=99"]
    run(*flags, "--mode=contrast", "--workdir=out")
    run(*flags[:2], "--mode=features", "--workdir=table")
    rows = pd.read_csv("out/contrast.csv")
    assert list(rows.feature) == list(pd.read_csv("table/subjects.csv").columns[-57:])
    figures = " ".join(path.stem for path in Path("out/figures").glob("*.svg"))
    assert all(name in figures for name in ("mean-spectra", "group-contrast", "each-person"))
    assert "Freedman and Lane" in Path("out/methods.md").read_text()
    page = Path("out/report.html").read_text()
    assert page.index("Largest effects") < page.index("Audit")
    stored = json.loads(Path("out/contrast.json").read_text())
    assert stored["format_version"] and stored["config"]["permutations"] == 99

    run("--flagfile=out/flags.txt", "--workdir=again")
    assert Path("again/contrast.csv").read_bytes() == Path("out/contrast.csv").read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        run(*flags, "--mode=contrast", "--correction=fdr", "--workdir=out")
    run("--mode=contrast", "--data=table/subjects.csv", "--permutations=99", "--workdir=columns")
    close(pd.read_csv("columns/contrast.csv").t, rows.t, 1e-3)


@slow
@pytest.mark.usefixtures("undrawn")
def test_the_slowing_in_alzheimers_disease_is_found(ahepa):
    cohort = mdd_jax.load_cohort(ahepa / "manifest.csv", classes="control,AD", covariates="age,sex")
    rows = rows_of(cohort, "relative_power")
    assert {"theta_O1", "theta_Fz", "alpha_O1"} <= survivors(rows)
    assert rows.d["theta_O1"] > 1 and rows.d["alpha_O1"] < -0.8
