"""relative_power, subjects.csv, and tables of features as --data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mdd_jax
from mdd_jax import InputError
from mdd_jax.data.names.channels import MODERN_NAMES
from tests.mdd_jax.tables import COLUMNS, power_table
from tests.support import close, eeg, recording, write_cohort

pytestmark = pytest.mark.usefixtures("undrawn")
METHOD = "relative_power"
LABELS = np.arange(30) % 3 // 2


@pytest.fixture
def table():
    return power_table(LABELS, beta=0.5 * LABELS)


def values_of(data, **given):
    return mdd_jax.extract(data, METHOD, **given).values


def test_relative_power_is_scipys():
    x = eeg(seconds=20)
    freqs, power = signal.welch(x - x.mean(0), 256, nperseg=512, noverlap=0)
    inside = [(freqs >= low) & (freqs <= high) for low, high in ((4, 8), (8, 13), (13, 30))]
    bands = np.array([integrate.simpson(power[:, at], dx=0.5) for at in inside])
    found = mdd_jax.extract([recording(x)], METHOD)
    close(found.values[0], np.log(bands / bands.sum(0)).ravel())
    assert list(found.to_pandas().columns[4:]) == COLUMNS
    split = mdd_jax.METHODS[METHOD](bands="1,4/8,10/10,13")
    assert split.band_names == ["delta", "alpha1", "alpha2"]


def test_its_model_is_scikit_learns(table):
    power = table[COLUMNS].to_numpy().reshape(-1, 3, 19)
    x = np.log(power / power.sum(1, keepdims=True)).reshape(len(power), -1)
    peer = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
    strength = {"alpha": 10} if "alpha" in peer[1].get_params() else {"C": 0.1}
    peer[1].set_params(**strength)
    calls = mdd_jax.predict(mdd_jax.fit(table, METHOD), table)
    close([call.raw_score for call in calls], peer.fit(x, LABELS).predict_proba(x)[:, 1], 1e-3)
    assert all(call.in_training and call.applicable is None for call in calls)


@pytest.mark.parametrize("method", [METHOD, "band_covariance"])
def test_subjects_csv_stands_in_for_its_recordings(method, run, tmp_path):
    write_cohort(tmp_path / "in", 12, 8)
    flags = [f"--experiment={method}", "--set=channels=F3,Fz,F4"]
    run(*flags, "--data=in", "--mode=features", "--workdir=out")
    people, about = (
        pd.read_csv("out/subjects.csv"),
        json.loads(Path("out/subjects.json").read_text()),
    )
    assert list(people) == [*about["columns"], *about["features"]]
    assert all(name.replace(".", "_").isidentifier() for name in people)
    assert set(people.label) == {"HC", "MDD"} and "re-referenced" in about["how_they_were_made"]
    stored = np.load("out/features.npz")
    own = stored["features"][stored["subject"] == people.subject[3]]
    close(people.loc[3, about["features"]].to_numpy(float), own.mean(0).ravel(), 1e-6)

    sources, p = {"signals": "in", "table": "out/subjects.csv"}, {}
    for trained, source in sources.items():
        run(*flags, f"--data={source}", "--mode=train", f"--workdir={trained}")
        for tested, data in sources.items():
            workdir = f"{trained}-{tested}"
            run(
                "--mode=predict",
                f"--model={trained}/model",
                f"--data={data}",
                f"--workdir={workdir}",
            )
            p[trained, tested] = (
                pd.read_csv(f"{workdir}/predictions.csv").set_index("subject").raw_score
            )
    for calls in p.values():
        first = p["signals", "signals"]
        assert np.corrcoef(first, calls[first.index])[0, 1] > (0.9999 if method == METHOD else 0.8)
    with pytest.raises(InputError, match=r"--set=channels=(F3,Fz,F4|all)"):
        run(flags[0], "--data=out/subjects.csv", "--folds=2")


def test_a_users_subjects_csv_stays(run, table, tmp_path):
    table.to_csv("subjects.csv", index=False)
    before = Path("subjects.csv").read_bytes()
    run(f"--experiment={METHOD}", "--mode=features", "--data=subjects.csv", "--workdir=.")
    assert Path("subjects.csv").read_bytes() == before
    close(values_of("subjects-as-exported.csv"), values_of(table), 1e-6)


def test_any_unit_spelling_and_layout(table, tmp_path):
    def respelled(name):
        band, _, site = name.partition("_")
        return f"{MODERN_NAMES.get(site, site).upper()} {band.title()}" if site else name

    expected, power = values_of(table), table[COLUMNS].to_numpy().reshape(-1, 3, 19)
    shares = (power / power.sum(1, keepdims=True)).reshape(len(table), -1)
    for form in (shares, 100 * shares, np.log10(shares), 10 * np.log10(shares)):
        close(values_of(table.assign(**dict(zip(COLUMNS, form.T, strict=True)))), expected)
    other = table.rename(columns=respelled).rename(
        columns={"subject": "participant_id", "label": "group"}
    )
    other.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False)
    other.to_excel(tmp_path / "t.xlsx", index=False)
    for name in ("t.csv", "t.xlsx"):
        close(values_of(tmp_path / name), expected)
    assert mdd_jax.load_cohort(tmp_path / "t.csv").labels["p2"] == 1
    with pytest.raises(InputError, match="seems to hold logarithms"):
        values_of(table.assign(**{name: np.log(table[name]) - 2 for name in COLUMNS}))


def test_empty_cells_and_ranges_of_age(table):
    smooth = table.assign(**{name: table[f"{name.partition('_')[0]}_Cz"] for name in COLUMNS})
    holed = smooth.assign(age_bin="20-25")
    holed.loc[0, "alpha_O1"] = holed.loc[1, COLUMNS[:5]] = np.nan
    cohort = mdd_jax.load_cohort(holed)
    assert cohort.recordings[0].age == 22.5
    assert any("6 empty cells, in 2 rows" in note for note in cohort.notes)
    assert any("cannot show the reference, the bands' edges" in note for note in cohort.notes)
    found = mdd_jax.extract(cohort, METHOD)
    close(found.values[0], values_of(smooth)[0])
    assert [item["file"] for item in found.excluded] == ["DataFrame#p1"]
    without = smooth.drop(columns=["theta_O1", "alpha_O1", "beta_O1"])
    with pytest.raises(InputError, match="no column for O1"):
        values_of(without)
    close(values_of(mdd_jax.load_cohort(without, interpolate=True)), values_of(smooth))
    assert values_of(without, channels="all").shape == (30, 54)
    with pytest.raises(InputError, match="'low' under alpha_O1"):
        mdd_jax.load_cohort(table.assign(alpha_O1="low"))


@pytest.mark.parametrize(
    "flags",
    [
        ["--covariates=age", "--tune=c=0.01,1", "--permutations=1"],
        ["--label_column=kind", "--classes=a,b,c"],
        ["--regress=score"],
        ["--mode=train", "--regress=score", "--adjust=age"],
        ["--experiment=audit"],
        ["--experiment=compare", f"--methods={METHOD},own.py:model"],
    ],
    ids=" ".join,
)
def test_every_job_and_outcome(flags, run, table, tmp_path):
    rng = np.random.default_rng(0)
    table.assign(
        age=rng.uniform(20, 60, 30), kind=list("abc") * 10, score=LABELS + rng.random(30)
    ).to_csv("t.csv", index=False)
    Path("own.py").write_text("from sklearn.svm import SVC\nmodel = SVC()\n")
    given = [f"--experiment={METHOD}", "--folds=2", *flags]
    said = run(*given, "--data=t.csv", "--workdir=first")
    assert "pass band" not in said and "nan" not in said
    again = run(*given, "--data=first/cohort.csv", "--workdir=second")
    assert again.replace("second", "first") == said


def test_a_scikit_learn_estimator_reads_the_columns_and_no_score(table):
    seen = []

    class Spy(LogisticRegression):
        def fit(self, x, y):
            seen.append(x.shape[1:])
            return super().fit(x, y)

    mdd_jax.evaluate(table.assign(BDI=20 * LABELS), Spy(max_iter=999), folds=2)
    assert seen == [(57,)] * 2


@pytest.mark.parametrize("method", ["eegnet", "pdc_cnn3d", "band_covariance"])
def test_methods_that_need_signals_refuse(method, table):
    with pytest.raises(InputError, match=rf"{method} needs signals.*use relative_power"):
        mdd_jax.evaluate(table, method)


def test_copied_rows_and_an_edit_are_noticed(table, tmp_path):
    table.loc[3, COLUMNS] = table.loc[0, COLUMNS]
    assert "a copy of DataFrame#p0" in mdd_jax.load_cohort(table).excluded[0]["reason"]
    mdd_jax.evaluate(table, METHOD, folds=2, workdir=tmp_path)
    table.loc[5, "beta_Cz"] *= 2
    with pytest.raises(InputError, match="--overwrite"):
        mdd_jax.evaluate(table, METHOD, folds=2, workdir=tmp_path)
