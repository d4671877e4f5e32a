import numpy as np
import pytest
from scipy import signal

import mdd_jax
from mdd_jax.audit.findings import examine
from mdd_jax.evaluation.comparison import baselines, shuffle_labels
from mdd_jax.evaluation.protocols import Protocol
from tests.support import eeg, recording, slow


def flagged(cohort):
    return {c["name"] for c in examine(cohort).confounds if c["flagged"]}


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
