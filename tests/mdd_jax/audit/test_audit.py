import numpy as np
import pytest
from scipy import signal, stats

import mdd_jax
from mdd_jax.audit import confounds
from mdd_jax.audit.findings import examine
from mdd_jax.evaluation.comparison import baselines, shuffle_labels
from mdd_jax.evaluation.protocols import Protocol
from tests.support import eeg, recording, slow, without_components


def flagged(cohort):
    return {c["name"] for c in examine(cohort).confounds if c["flagged"]}


@slow
def test_a_filter_that_follows_the_label_is_flagged():
    def cohort(bands):
        filters = [signal.butter(8, band, "band", fs=256, output="sos") for band in bands]
        return mdd_jax.load_cohort(
            [
                recording(signal.sosfilt(filters[i % 2], eeg(i, 60)), f"s{i}", i % 2)
                for i in range(24)
            ]
        )

    confounded = cohort([(0.5, 60), (1.5, 30)])
    assert {"passband"} <= flagged(confounded) <= {"passband", "amplitude", "muscle"}
    low, high = examine(confounded).shared_band
    assert 1.5 < low <= 3.5 and 22 <= high < 30
    assert sorted(map(len, examine(confounded).setups.values())) == [12, 12]
    alone = baselines(confounded, examine(confounded), Protocol("subject", 4), 0)["passband"]
    assert alone == {"right": 24, "total": 24, "repeats": 1, "balanced_accuracy": 1}
    assert not flagged(shuffle_labels(confounded, 0))
    assert not flagged(cohort([(0.5, 60)] * 2))
    assert not flagged(mdd_jax.load_cohort("simulated", condition="EC"))


def test_a_pulse_is_a_nuisance_and_a_strong_rhythm_is_not():
    phase = 2 * np.pi * 5.3 * np.arange(40 * 256) / 256

    def cohort(wave):
        return mdd_jax.load_cohort(
            [recording(eeg(i, 40) + i % 2 * 20 * wave, f"s{i}", i % 2) for i in range(20)]
        )

    pulsed = cohort(sum(np.sin(k * phase) / k for k in (1, 2, 3)))
    assert flagged(pulsed) == {"harmonics", "amplitude"}
    found = [r["harmonics_hz"] for r in examine(pulsed).recordings]
    assert found == [None, pytest.approx(5.3, abs=0.125)] * 10
    assert flagged(cohort(np.sin(phase) + np.sin(2 * phase))) == {"amplitude"}


@slow
def test_husm(husm_closed):
    cohort = husm_closed
    findings = examine(cohort)
    assert findings.duplicates == [
        ["H S27 EC.edf", "H S30 EC.edf"],
        ["MDD S33 EC.edf", "MDD S34 EC.edf"],
    ]
    assert findings.confounds[0]["name"] == "passband"
    assert findings.confounds[0]["subject_accuracy"] == pytest.approx(0.9, abs=0.04)
    assert {"passband", "harmonics", "channel_count"} <= flagged(cohort)
    assert not flagged(cohort) & {"blinks", "rank"}
    assert findings.shared_band == (2.5, 28)
    assert not any(flagged(shuffle_labels(cohort, seed)) for seed in range(5))


@pytest.mark.parametrize("nuisance", ["reference", "site", "age", "sex"])
def test_reference_site_age_and_sex_are_nuisances(nuisance):
    def person(i):
        follows = {
            name: i % 2 if name == nuisance else i // 2 % 2
            for name in ("reference", "site", "age", "sex")
        }
        x = eeg(i, 8)
        traits = {
            "site": "AB"[follows["site"]] + str(i % 3),
            "age": 20 + 30 * follows["age"] + i,
            "sex": "mf"[follows["sex"]],
        }
        return recording(x - follows["reference"] * x.mean(0), f"s{i}", i % 2, **traits)

    also = {"rank"} if nuisance == "reference" else set()  # an average takes a dimension
    assert flagged(mdd_jax.load_cohort([person(i) for i in range(24)])) == {nuisance, *also}


@pytest.mark.parametrize(
    ("count", "verdict"), [(4, "cannot tell"), (16, "cannot tell"), (60, "not ruled out")]
)
def test_too_few_subjects_cannot_tell(count, verdict):
    cohort = mdd_jax.load_cohort(
        [recording(eeg(i, 8), f"s{i}", i % 2, age=i // 2) for i in range(count)]
    )
    assert verdict in mdd_jax.examine(cohort)["audit"]


def audited(values, y):
    return confounds.test_confounds(values, [(str(i), int(label)) for i, label in enumerate(y)])


def test_a_site_is_flagged_and_scored_when_the_classes_are_unequal():
    """No site has a majority of patients."""
    (site,) = audited({"site": np.where(np.arange(100) < 45, "B", "A")}, np.arange(100) < 20)
    assert site["flagged"] and site["balanced_accuracy"] == pytest.approx((1 + 55 / 80) / 2)


def test_one_confound_alone_has_the_p_of_its_own_test(rng):
    y = np.arange(80) < 25
    age, site = (
        rng.normal(0.4 * y),
        np.where(rng.random(80) < 0.2 * y, "a", rng.choice([*"abc"], 80)),
    )
    ranks = stats.mannwhitneyu(age[y], age[~y]).pvalue
    table = stats.chi2_contingency(stats.contingency.crosstab(y, site).count).pvalue
    assert audited({"age": age[:, None]}, y)[0]["p"] == pytest.approx(ranks, abs=0.03)
    assert audited({"site": site}, y)[0]["p"] == pytest.approx(table, abs=0.03)


@slow
def test_an_age_difference_of_one_deviation_is_mostly_flagged(rng):
    y, found = np.arange(60) % 2, []
    for _ in range(100):
        values = {str(k): rng.standard_normal((60, 1)) for k in range(6)}
        found.append(audited(values | {"age": rng.normal(y)[:, None]}, y)[-1]["flagged"])
    assert np.mean(found) > 0.5


def test_a_threshold_lies_between_clusters_and_is_not_fitted_to_one_person():
    edges = np.array([[0.4, 0.41, 0.42, 1.1, 1.2, 1.3, 1.31, 1.32, 1.05]]).T
    y = np.array([0, 0, 0, 0, 1, 1, 1, 1, 1], bool)
    assert confounds.calls(edges, y, np.arange(8), np.array([8])).tolist() == [True]


def with_muscle(x, rng):
    bursts = np.repeat(np.arange(8) % 2, 256)
    x[6] += (
        30
        * bursts
        * signal.sosfilt(signal.butter(4, 20, "high", fs=256, output="sos"), rng.normal(size=2048))
    )
    return x


def with_blinks(x, rng):
    for start in range(100, 2000, 512):
        x[[0, 9], start : start + 80] += 150 * np.hanning(80)
    return x


def with_a_flat_end(x, rng):
    x[:, -600:] = 0
    return x


def with_a_dead_channel(x, rng):
    x[2] = 0
    return x


ARTEFACTS = {
    "muscle": with_muscle,
    "blinks": with_blinks,
    "amplitude": lambda x, rng: 1.5 * x,
    "unusable_time": with_a_flat_end,
    "rank": lambda x, rng: without_components(x),
    "interpolated": with_a_dead_channel,
}


@pytest.mark.parametrize("name", ARTEFACTS)
def test_an_artefact_of_one_group_is_flagged(name, rng):
    signals = [ARTEFACTS[name](eeg(i, 8), rng) if i % 2 else eeg(i, 8) for i in range(20)]
    people = [recording(x, f"s{i}", i % 2) for i, x in enumerate(signals)]
    found = flagged(mdd_jax.load_cohort(people, interpolate=True))
    assert name in found and not found & {"muscle", "blinks"} - {name}


def test_a_loud_channel_or_a_rhythm_is_no_muscle():
    def person(i):
        x = eeg(i, 8)
        x[4] *= 1 + i % 2
        x[5] += i % 2 * 20 * np.sin(np.arange(2048) / 4)
        return recording(x, f"s{i}", i % 2)

    assert "muscle" not in flagged(mdd_jax.load_cohort([person(i) for i in range(20)]))


@pytest.mark.parametrize(
    ("column", "cells", "years"),
    [
        ("age", ("21", "68"), [21, 68]),
        ("age", ("20-25", "65 to 70"), [22.5, 67.5]),
        ("Age (years)", ("21 y", "89+"), [21, 89]),
        ("age", ("18 months", "63 years"), [1.5, 63]),
        ("age_group", ("young", "old"), [None, None]),
    ],
)
def test_age_is_tested_however_it_is_given(column, cells, years):
    people = [
        recording(eeg(i, 2), f"s{i}", i % 2, columns={column: cells[i % 2]}) for i in range(20)
    ]
    cohort = mdd_jax.load_cohort(people)
    assert [r.age for r in people[:2]] == years and flagged(cohort) == {"age"}
    assert any(repr(cells[0]) in note for note in cohort.notes) == (cells[0] != "21")
