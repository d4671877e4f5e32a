"""permutation_test against statsmodels, SciPy, nilearn, MNE and a plain loop."""

import itertools

import jax
import mne
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import kernels as k
from kernels._permutations import _PACKED, _rearrangements
from tests.support import close, slow

KEY = jax.random.key(0)


@pytest.fixture
def study(rng):
    group = (np.arange(30) < 9).astype(int)
    covariates = np.column_stack(
        [50 + 9 * rng.normal(size=30) + 5 * group, rng.integers(2, size=30)]
    )
    y = rng.normal(size=(30, 12)) * (1 + group)[:, None] + 0.1 * covariates[:, :1] + 100
    y[:, 3:7] += 1.6 * group[:, None]
    return y, group, covariates


@pytest.mark.parametrize("robust", [True, False])
def test_the_model_is_statsmodels(robust, study):
    y, group, covariates = study
    twice = np.column_stack([covariates, 2 * covariates[:, 1]])  # adds nothing
    found = k.permutation_test(KEY, y, group, covariates=twice, robust=robust, count=9)
    design = sm.add_constant(np.column_stack([group, covariates]))
    fits = [sm.OLS(column, design).fit(cov_type="HC2" if robust else "nonrobust") for column in y.T]
    for ours, name in (
        (found.effect, "params"),
        (found.standard_error, "bse"),
        (found.t, "tvalues"),
    ):
        close(ours, [getattr(fit, name)[1] for fit in fits])


@pytest.mark.parametrize("robust", [True, False])
def test_p_is_that_of_every_permutation_within_blocks_refitted(robust, rng):
    group, blocks = np.array([0, 0, 1, 1, 0, 1, 1]), np.array([1, 0, 0, 1, 1, 0, 1])
    age, y = rng.normal(size=7), rng.normal(size=(7, 3)) + np.outer(group, [0, 1, 3])
    reduced = sm.add_constant(age)
    left, design = y - reduced @ np.linalg.lstsq(reduced, y)[0], np.column_stack([group, reduced])

    def t_of(order):
        kind = "HC2" if robust else "nonrobust"
        return [sm.OLS(z, design).fit(cov_type=kind).tvalues[0] for z in left[list(order)].T]

    orders = [o for o in itertools.permutations(range(7)) if (blocks[list(o)] == blocks).all()]
    t = np.abs([t_of(order) for order in orders])
    given = {"covariates": age[:, None], "blocks": blocks, "robust": robust, "count": 40_000}
    found = k.permutation_test(KEY, y, group, flips=False, **given)
    assert np.abs(found.p - np.mean(t >= t[0] - 1e-9, 0)).max() < 0.01
    assert np.abs(found.p_max - np.mean(t.max(1)[:, None] >= t[0] - 1e-9, 0)).max() < 0.01


@pytest.mark.parametrize("people", [_PACKED, _PACKED + 1])
def test_both_sorts_shuffle_evenly_within_blocks(people, rng):
    blocks = rng.choice([-5, 3, 10**6], people)
    order = np.asarray(_rearrangements(KEY, jax.numpy.asarray(blocks), 4000, False, float)[0])
    assert (np.arange(people) == np.sort(order, 0).T).all() and (blocks == blocks[order].T).all()
    taken = np.bincount(order[0], minlength=people)[blocks == blocks[0]]
    assert stats.chisquare(taken).pvalue > 0.001


def test_flips_are_those_of_every_choice_of_signs_refitted(rng):
    group, y = np.array([0, 0, 0, 0, 1, 1, 1]), rng.normal(size=(7, 2)) + 5
    signs = np.array(list(itertools.product([1, -1], repeat=7)))[..., None]
    flipped = signs * (y - y.mean(0))
    t = np.abs(stats.ttest_ind(flipped[:, 4:], flipped[:, :4], axis=1, equal_var=False).statistic)
    found = k.permutation_test(KEY, y, group, flips=True, count=40_000)
    assert np.abs(found.p - np.mean(t >= t[0] - 1e-9, 0)).max() < 0.01


def test_a_small_group_that_varies_more_is_rarely_found_to_differ(rng):
    group = np.arange(30) < 6
    y = rng.normal(size=(600, 30, 50)) * (1 + 2 * group[:, None])
    assert np.mean(k.permutation_test(KEY, y, group * 1, count=199).p_max.min(-1) <= 0.05) <= 0.075


def test_paired_differences_are_scipys(rng):
    y = rng.normal(0.6, 1, (10, 4))
    found = k.permutation_test(KEY, y, None, count=40_000)
    close(found.t, stats.ttest_1samp(y, 0).statistic)
    exact = stats.permutation_test((y,), np.mean, permutation_type="samples", n_resamples=np.inf)
    assert np.abs(found.p - exact.pvalue).max() < 0.01


@slow
def test_the_maximum_is_nilearns(study):
    from nilearn.mass_univariate import permuted_ols

    y, group, covariates = study
    theirs = permuted_ols(group[:, None], y, covariates, n_perm=5000, random_state=0, verbose=0)
    as_theirs = {"robust": False, "flips": False, "count": 20_000}
    ours = k.permutation_test(KEY, y, group, covariates=covariates, **as_theirs)
    close(ours.t, theirs["t"][0])
    assert np.abs(ours.p_max - 10 ** -theirs["logp_max_t"][0]).max() < 0.03


def test_clusters_are_mnes(rng):
    group, adjacency = np.arange(24) % 2, mne.stats.combine_adjacency(5, 8).toarray() > 0
    y = rng.normal(size=(24, 5, 8))
    y[group == 1, 1:3, 1:4] += 0.9
    y[group == 1, 3:, 2:4] -= 0.8  # touches the first, with the other sign
    y = y.reshape(24, -1)
    neighbours = np.array([np.resize(np.flatnonzero(row), 5) for row in adjacency])
    given = {"neighbours": neighbours, "threshold": 1.5, "robust": False, "count": 10_000}
    ours = k.permutation_test(KEY, y, group, **given)
    both = np.hstack([y, -y])  # MNE's upper tail of these is the two-sided test
    _, clusters, p, _ = mne.stats.permutation_cluster_test(
        [both[group == 1], both[group == 0]],
        threshold=1.5,
        n_permutations=3000,
        tail=1,
        stat_fun=mne.stats.ttest_ind_no_p,
        adjacency=sparse.coo_array(np.kron(np.eye(2), adjacency)),
        seed=0,
    )
    assert len(clusters) == len(set(np.asarray(ours.cluster).tolist()) - {-1}) > 2
    for (members,), theirs in zip(clusters, p, strict=True):
        members = members % 40
        assert np.flatnonzero(ours.cluster == members.min()).tolist() == sorted(members)
        assert abs(ours.p_cluster[members[0]] - theirs) < 0.03
    assert (ours.p_cluster[ours.cluster < 0] == 1).all()


def test_units_constants_and_nan_stay_in_their_own_feature(study):
    y, group, _ = study
    odd = (y - 100) * 10.0 ** np.arange(-22, 26, 4)
    odd[:, 0], odd[4, 1] = 0.3, np.nan
    usual, found = (k.permutation_test(KEY, z, group, count=99) for z in (y - 100, odd))
    close(found.t[2:], usual.t[2:])
    close(found.p[2:], usual.p[2:])
    assert (found.t[0], found.p[0]) == (0, 1) and np.isnan([found.t[1], found.p_max[1]]).all()
    with pytest.raises(ValueError, match="needs at least 3 people"):
        k.permutation_test(KEY, y[:2], group[:2])
