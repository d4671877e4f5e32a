"""Recordings of reduced rank, from the cohort's table to the PDC."""

import csv

import numpy as np
import pytest
from scipy import signal

import mdd_jax
from mdd_jax.data.names.channels import TEN_TWENTY
from tests.support import eeg, recording, slow, without_components

SITES = ("F3", "F4", "P3", "P4", "Fz", "Pz", "C3", "C4", "O1", "O2")
PDC = {"channels": SITES, "asr_cutoff": None, "order": 2}


def driven(seed):
    """Pz drives Fz."""
    x = eeg(seed, channels=len(SITES))
    x[4] += signal.lfilter([0, 0.5], [1, -0.9], x[5])
    return x


def cohort_of(*signals):
    people = [recording(x, f"s{i}", i % 2, channels=SITES) for i, x in enumerate(signals)]
    return mdd_jax.load_cohort(people, channels=SITES)


def test_a_link_survives_ica_and_a_full_rank_gives_what_it_did(tmp_path):
    cohort = cohort_of(driven(0), without_components(driven(1)))
    then, now = (mdd_jax.extract(cohort, "pdc_cnn3d", subspace=on, **PDC) for on in (False, True))
    np.testing.assert_array_equal(now.values[:10], then.values[:10])

    def contrast(features):
        into_fz = features.values[10:].mean((0, 3))[4]
        return into_fz[5] / into_fz[:4].mean()

    assert contrast(then) < 2 < 4 < contrast(now)


@pytest.mark.usefixtures("undrawn")
def test_the_rank_is_noted_and_in_the_cohorts_table(tmp_path):
    x, quiet = driven(0), driven(3) * np.r_[0.15, np.ones(9)][:, None]
    cohort = cohort_of(quiet, without_components(driven(1), 3), (x - x.mean(0)).round(1))
    mdd_jax.examine(cohort, workdir=tmp_path)
    with (tmp_path / "cohort.csv").open(encoding="utf-8") as file:
        assert [row["rank"] for row in csv.DictReader(file)] == ["10", "7", "9"]
    assert any("rank of 2 recordings" in note for note in cohort.notes)


def test_a_signal_common_to_all_channels_is_noted():
    notes = [cohort_of(driven(0) / 4 + gain * eeg(1, channels=1)).notes for gain in (0, 5)]
    assert ["common to all" in " ".join(own) for own in notes] == [False, True]


@slow
def test_real_ranks(ahepa, husm_closed):
    cohort = mdd_jax.load_cohort(ahepa / "manifest.csv", classes=["control", "AD", "FTD"])
    assert sum(info.rank < len(TEN_TWENTY) for info in cohort.used_infos) == 81
    assert {info.rank for info in husm_closed.used_infos} == {len(TEN_TWENTY)}
