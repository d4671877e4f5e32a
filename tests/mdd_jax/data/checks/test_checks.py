import numpy as np
from scipy import signal
from scipy.spatial import distance

import mdd_jax
from mdd_jax.data.checks.fingerprints import _near
from tests.support import eeg, recording, write_edf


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


def test_the_spectrum_is_scipys_periodogram():
    (info,) = mdd_jax.load_cohort([recording(eeg(seconds=8))]).surveys.values()
    expected = np.median(signal.periodogram(eeg(seconds=8), 256, "hann")[1], 0)[:1024]
    np.testing.assert_allclose(info.spectrum, 10 * np.log10(expected), atol=1e-4)


def test_the_near_landmarks_are_those_of_all_distances(rng):
    points = rng.normal(size=(300, 16))
    points = np.repeat(points / np.linalg.norm(points, axis=1)[:, None], 2, 0)
    points += rng.normal(0, 0.036, points.shape)  # which puts half of the twins within the radius
    every = np.argwhere(np.triu(distance.squareform(distance.pdist(points)) <= 0.2, 1))
    assert 50 < len(every) < 250 and sorted(_near(points).T.tolist()) == every.tolist()
