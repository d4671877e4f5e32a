import numpy as np
import pytest
from scipy import signal

import mdd_jax
from mdd_jax.audit.findings import examine
from mdd_jax.evaluation.comparison import baselines, shuffle_labels
from mdd_jax.evaluation.protocols import Protocol
from tests.support import eeg, recording, slow, write_edf


def flagged(cohort):
    return {c["name"] for c in examine(cohort).confounds if c["flagged"]}


def test_copies_are_found_renamed_rescaled_and_cropped(tmp_path):
    original = eeg(0, 90)
    write_edf(tmp_path / "H S1 EC.edf", original)
    write_edf(tmp_path / "H S2 EC.edf", np.round(0.37 * original[:, 7001:14681] + 20, 1))
    write_edf(tmp_path / "H S2 EO.edf", eeg(1, 30))
    write_edf(tmp_path / "H S3 EC.edf", eeg(2, 90))
    cohort = mdd_jax.load_cohort(tmp_path)
    assert cohort.duplicates == (("H S1 EC.edf", "H S2 EC.edf"),)
    assert [r.subject for r in cohort.recordings] == ["H S1", "H S1", "H S3"]


def test_names_linked_by_copies_both_ways_or_in_a_chain_are_one_person():
    first, second, third = (eeg(i, 40) for i in range(3))
    signals = {
        "a1": first,
        "b1": first[:, : 30 * 256],
        "a2": second[:, : 30 * 256],
        "b2": second,
        "b3": third,
        "c3": third,
        "c4": eeg(4),
        "d5": eeg(5),
    }
    cohort = mdd_jax.load_cohort([recording(x, name[0], name=name) for name, x in signals.items()])
    assert {r.file: r.subject for r in cohort.recordings} == {
        "a1": "a",
        "b2": "a",
        "b3": "a",
        "c4": "a",
        "d5": "d",
    }


@slow
def test_a_filter_that_follows_the_label_is_flagged_and_nothing_else():
    def cohort(bands):
        filters = [signal.butter(8, band, "band", fs=256, output="sos") for band in bands]
        return mdd_jax.load_cohort(
            [
                recording(signal.sosfilt(filters[i % 2], eeg(i, 60)), f"s{i}", i % 2)
                for i in range(24)
            ]
        )

    confounded = cohort([(0.5, 60), (1.5, 30)])
    assert flagged(confounded) == {"passband"}
    low, high = examine(confounded).shared_band
    assert 1.5 < low <= 3.5 and 22 <= high < 30
    assert sorted(map(len, examine(confounded).setups.values())) == [12, 12]
    alone = baselines(confounded, examine(confounded), Protocol("subject", 4), 0)["passband"]
    assert alone == {"right": 24, "total": 24, "balanced_accuracy": 1}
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
    assert flagged(pulsed) == {"harmonics"}
    found = [r["harmonics_hz"] for r in examine(pulsed).recordings]
    assert found == [None, pytest.approx(5.3, abs=0.125)] * 10
    assert not flagged(cohort(np.sin(phase) + np.sin(2 * phase)))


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
    assert {"passband", "harmonics", "channel_count"} == flagged(cohort)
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

    assert flagged(mdd_jax.load_cohort([person(i) for i in range(24)])) == {nuisance}


@pytest.mark.parametrize(
    ("count", "verdict"), [(4, "cannot tell"), (16, "cannot tell"), (60, "not ruled out")]
)
def test_too_few_subjects_cannot_tell(count, verdict):
    cohort = mdd_jax.load_cohort(
        [recording(eeg(i, 8), f"s{i}", i % 2, age=i // 2) for i in range(count)]
    )
    assert verdict in mdd_jax.examine(cohort)["audit"]


def test_the_spectrum_is_scipys_periodogram():
    (survey,) = mdd_jax.load_cohort([recording(eeg(seconds=8))]).surveys.values()
    expected = np.median(signal.periodogram(eeg(seconds=8), 256, "hann")[1], 0)[:1024]
    np.testing.assert_allclose(survey.spectrum, 10 * np.log10(expected), atol=1e-6)
