"""Tables of features as other labs publish them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import MODERN_NAMES
from mdd_jax.data.names.features import eeg_features, parse_feature
from tests.mdd_jax.tables import BANDS, COLUMNS, power_table
from tests.support import close, eeg, recording

pytestmark = pytest.mark.usefixtures("undrawn")
LABELS = np.arange(40) % 2
SPELLINGS = (
    *("{site}_{band}", "{site}_{band}_abs", "psd_{band}_{site}", "POW.{site}.{Band}"),
    *("{site}_mean_{Band}_power", "{Band}{site}", "{site}{band}", "abs{Band}Power{site}"),
    *("EEG {site}-LE {band}", "AB.C.{band}.k.{site}", "{Band} power ({site})", "{site}-A1 {band}"),
    *("rel_{band}_{site}", "{band}_8-13Hz_{site}", "eeg.{band}.{site}.uV2", "{site}_{band}_EC"),
    *("{site}_bandpower_{band}", "{band}_{site}_linear", "welch_{band}_{site}"),
)


@pytest.fixture
def table():
    return power_table(LABELS, alpha=0.7, beta=-0.5)


def respelled(table, spelling, sites=None):
    def name(band, site):
        return spelling.format(band=band, Band=band.title(), site=(sites or {}).get(site, site))

    return table.rename(columns={column: name(*column.split("_")) for column in COLUMNS})


def changed(table, change):
    return pd.concat([table.drop(columns=COLUMNS), change(table[COLUMNS])], axis=1)


def shares(table):
    power = table[COLUMNS].to_numpy().reshape(-1, 3, 19)
    return np.log(power / power.sum(1, keepdims=True)).reshape(len(table), -1)


def read(data, **settings):
    return mdd_jax.extract(data, "relative_power", **settings).values


def taken(data, **flags):
    return list(
        mdd_jax.extract(mdd_jax.load_cohort(data, **flags), LogisticRegression()).axes["feature"]
    )


def contrasted(data, correction="max", permutations=199, **flags):
    cohort = mdd_jax.load_cohort(data, **flags)
    results = mdd_jax.contrast(cohort, correction=correction, permutations=permutations)
    return results.to_pandas().set_index("feature"), results


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_band_power_in_any_spelling(spelling, table):
    close(read(respelled(table, spelling, MODERN_NAMES)), shares(table))


def test_a_dose_or_a_score_is_no_electrode(table):
    others = ["CPZ_dose", "CPZ_mean", "HAMD_T3", "delta_HAMD_T3", "beta_blocker_T4", "P1_latency"]
    others += [f"BDI_mean_T{visit}" for visit in range(1, 7)] + ["theta_frontal"]
    cohort = mdd_jax.load_cohort(table.assign(**dict.fromkeys(others, 20.0 * LABELS)))
    assert list(cohort.tables[0].features) == COLUMNS
    assert any(", ".join(others) in note for note in cohort.notes)
    real = [
        "coh_F3_F4",
        "SampEn.O1",
        "10Hz_Cz",
        "theta_beta_ratio_Fz",
        "std_F3",
        "std_C3",
        "std_Pz",
    ]
    assert eeg_features(real) == real
    assert not parse_feature("theta_beta_ratio_Fz").is_band_power
    assert parse_feature("low_alpha_O1").meaning == parse_feature("O1.AlphaL").meaning


def test_named_features_are_the_only_ones_and_an_outcome_is_none(table, tmp_path):
    table = table.assign(emb_0=table.beta_O1, emb_1=table.beta_O2, emb_kind="a", faa=table.beta_Cz)
    assert taken(table, feature_columns="emb_*,FAA") == ["emb_0", "emb_1", "faa"]
    assert "label" not in taken(table, feature_columns="*")
    table.to_csv(tmp_path / "t.csv", index=False)
    flags = {"feature_columns": "emb_*,faa", "regress": "faa", "covariates": "emb_1"}
    cohort = mdd_jax.load_cohort(tmp_path / "t.csv", **flags)
    mdd_jax.contrast(cohort, permutations=99, workdir=tmp_path / "w")
    assert mdd_jax.load_cohort(tmp_path / "w/cohort.csv").tables[0].features == ("emb_0",)
    with pytest.raises(InputError, match="names vec_"):
        taken(table, feature_columns="vec_*")


def test_our_own_table_has_the_features_that_it_lists(tmp_path):
    people = [recording(eeg(i, 4), i, i % 2, columns={"alpha_O9": i}) for i in range(4)]
    cohort = mdd_jax.load_cohort(people, covariates="alpha_O9")
    mdd_jax.extract(cohort, "relative_power", workdir=tmp_path)
    assert taken(tmp_path / "subjects.csv") == COLUMNS


@pytest.mark.parametrize(
    ("scale", "word", "logarithm"),
    [("log", "ln", np.log), ("log10", "log10", np.log10), ("dB", "dB", lambda x: 10 * np.log10(x))],
)
@pytest.mark.parametrize("unit", [0.1, 1, 100])
def test_logarithms_are_never_read_as_power(scale, word, logarithm, unit, table):
    logs = changed(table, lambda power: logarithm(unit * power))
    for unclear in (logs, respelled(logs, "log_{band}_{site}")):
        with pytest.raises(InputError, match="power_scale"):
            read(unclear)
        close(read(unclear, power_scale=scale), shares(table))
    close(read(respelled(logs, f"{{band}}_{{site}}_{word}")), shares(table))


def test_a_models_scale_is_not_forced_on_another_table(table):
    model = mdd_jax.fit(changed(table, np.log), "relative_power", power_scale="log")
    with pytest.raises(InputError, match="add linear"):
        mdd_jax.predict(model, table)
    named, logs = respelled(table, "{band}_{site}_linear"), changed(table, np.log)
    close(*([p.raw_score for p in mdd_jax.predict(model, data)] for data in (named, logs)))


def test_of_several_kinds_of_power_and_parts_of_a_band(table):
    other = respelled(power_table(LABELS, 1), "rel_{band}_{site}").iloc[:, 2:]
    close(read(pd.concat([table, other], axis=1)), shares(table))
    beta = table.filter(like="beta")
    parts = [(0.3 * beta).add_prefix("low_"), (0.7 * beta).add_prefix("high_")]
    close(read(pd.concat([table.drop(columns=beta.columns), *parts], axis=1)), shares(table))
    both = [respelled(table, f"{{band}}_{{site}}_{eyes}") for eyes in ("EC", "EO")]
    both = pd.merge(*both)
    with pytest.raises(InputError, match=r"several kinds.*--feature_columns"):
        read(both)
    close(read(mdd_jax.load_cohort(both, feature_columns="*_EO")), shares(table))


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_thousands_and_decimals(marks, table):
    table, swap = changed(table, lambda power: (200 * power).round(2)), str.maketrans(",.", marks)
    written = changed(table, lambda power: power.map(lambda x: f"{x:,.2f}".translate(swap)))
    close(read(written), shares(table))


def test_codes_zeros_and_empty_columns(table):
    table.loc[3, "alpha_O1"] = 9999
    with pytest.raises(InputError, match="9999 under alpha_O1"):
        read(table)
    assert mdd_jax.load_cohort(table, missing_codes="none").tables[0].values.max() == 9999
    for codes in ("9999", "alpha_O1=9999"):
        assert np.isnan(mdd_jax.load_cohort(table, missing_codes=codes).tables[0].values).sum() == 1
    table = table.drop(3).assign(beta_Cz=0, alpha_Fpz=np.nan)
    rows, results = contrasted(table)
    assert list(rows.index) == COLUMNS
    assert all(any(name in note for note in results["notes"]) for name in ("beta_Cz", "alpha_Fpz"))


def test_a_persons_rows_are_their_windows(tmp_path):
    epochs = pd.concat(power_table(LABELS[:8], seed).assign(epoch=seed) for seed in range(60))
    epochs.to_csv(path := tmp_path / "t.csv", index=False)
    features = mdd_jax.extract(path, "relative_power")
    assert len(features) == 480 and len(features.recordings) == 8
    close(features.values[::60], shares(epochs.groupby("subject").mean()))
    results = mdd_jax.evaluate(path, LogisticRegression(max_iter=999), folds=2)
    assert [len(fold["test_subjects"]) for fold in results["folds"]] == [4, 4]
    with pytest.raises(InputError, match=r"the rows of p0.*differ in label"):
        read(epochs.assign(label=epochs.epoch % 2))


def test_an_unusable_table_is_told_so_as_a_table(table, tmp_path):
    long = table.melt(["subject", "label"], value_name="power")
    long[["band", "channel"]] = long.pop("variable").str.split("_", expand=True)
    many = power_table(np.arange(400) % 2)
    faults = {
        "Pivot it": long,
        "without a column subject": many.rename(columns={"subject": "no."}),
        "--feature_columns": respelled(many, "x{band}{site}x"),
    }
    for remedy, frame in faults.items():
        frame.to_csv(tmp_path / "t.csv", index=False)
        with pytest.raises(InputError, match=remedy):
            read(tmp_path / "t.csv")
    close(read(table.assign(file=table.subject + ".edf")), shares(table))


def test_all_channels_of_a_loaded_table(table):
    wider = table.assign(**{f"{band}_FC5": table[f"{band}_Cz"] for band in BANDS})
    assert read(mdd_jax.load_cohort(wider), channels="all").shape == (40, 60)


def test_pooled_tables_meet_in_any_spelling(table):
    other = power_table(LABELS, 1)
    rows, results = contrasted(
        [table, respelled(other, "{site}.{Band}", MODERN_NAMES).assign(gamma_O1=other.beta_O1)]
    )
    close(rows.t, contrasted([table, other])[0].t)
    assert any("not in every table: gamma_O1" in note for note in results["notes"])
    with pytest.raises(InputError, match="share no feature"):
        contrasted([table, respelled(other, "entropy_{band}_{site}")])


def test_sites_are_compared_by_one_rule(table):
    sites = ["Leeds"] * 20 + ["York"] * 20
    sloppy = mdd_jax.load_cohort(table.assign(site=["leeds ", "LEEDS", *sites[2:]]))
    assert list(sloppy.sites.values()) == sites
    people = [recording(eeg(i, 2), i, sex=sex) for i, sex in enumerate(["F", "female", "F", "m"])]
    assert [r.sex for r in mdd_jax.load_cohort(people)] == ["F", "F", "F", "m"]
    tables = [power_table(LABELS, seed).assign(site=[1] * 20 + ["York"] * 20) for seed in (0, 1)]
    assert len(set(mdd_jax.load_cohort(tables).sites.values())) == 3


def test_numbered_categories_and_a_covariate_of_patients_alone(table):
    index = np.arange(40)
    table = table.assign(kit=index % 3 + 1, amplifier_id=index % 3 * 110, episodes=index % 4)
    cohort = mdd_jax.load_cohort(table, covariates="kit,amplifier_id,episodes")
    assert list(map(len, cohort.covariates.levels.values())) == [3, 3, 0]
    with pytest.raises(InputError, match="with a value for dose"):
        contrasted(table.assign(dose=np.where(LABELS, index, np.nan)), covariates="dose")


def test_a_correction_gets_the_permutations_that_it_needs(rng):
    noise = pd.DataFrame(rng.normal(size=(40, 600))).add_prefix("x")
    table = noise.assign(subject=range(40), label=LABELS, x0=noise.x0 + 9 * LABELS)
    rows, results = contrasted(table, "fdr", 9999, feature_columns="x*")
    assert results["config"]["permutations"] > 12000 and rows.p_corrected["x0"] < 0.05
    assert "--permutations" in contrasted(table, "fdr", feature_columns="x*")[1]["notes"][-1]
