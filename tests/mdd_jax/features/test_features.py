import jax.numpy as jnp
import numpy as np
import pytest

import mdd_jax
from mdd_jax.data.names.channels import TEN_TWENTY
from mdd_jax.extraction import features as extraction
from mdd_jax.features import images
from tests.support import eeg, recording


def test_natural_neighbours_reproduce_a_plane_exactly():
    weights = images.natural_neighbour_weights(TEN_TWENTY, 32).reshape(-1, 19)
    inside = weights.any(1)
    assert 0.6 < inside.mean() < 0.8
    assert weights.min() >= 0
    np.testing.assert_allclose(
        weights[inside] @ images.electrode_plane(TEN_TWENTY),
        images.pixel_centres(32)[inside],
        atol=1e-5,
    )


@pytest.mark.parametrize(("name", "row", "column"), [("F3", 0, 0), ("F4", 0, 1), ("O1", 1, 0)])
def test_scalp_maps_have_the_nose_up_and_left_on_the_left(name, row, column):
    image = images.scalp_image(jnp.array([[float(n == name) for n in TEN_TWENTY]]), TEN_TWENTY, 32)
    red = np.argwhere((image[0, ..., 0] > 0.5) & (image[0, ..., 1] < 0.5)).mean(0)
    assert tuple(red // 16) == (row, column)


def test_matrix_images_are_blocks_on_a_fixed_scale():
    image = images.matrix_image(jnp.array([[[-1.0, 0], [0.75, 1]]]), 8)[0]
    colours = np.array([[[0, 0, 0.5], [0.5, 1, 0.5]], [[1, 0, 0], [0.5, 0, 0]]])
    np.testing.assert_allclose(image, colours.repeat(4, 0).repeat(4, 1))


def test_the_cache_goes_by_content_and_settings_and_heals(tmp_path, monkeypatch):
    calls, compute = [], extraction._compute
    monkeypatch.setattr(extraction, "_compute", lambda *a: calls.append(1) or compute(*a))

    def extract(seed, subject, **settings):
        cohort = mdd_jax.load_cohort([recording(eeg(seed), subject)])
        return mdd_jax.extract(cohort, "band_covariance", cache=tmp_path, **settings).values

    first = extract(0, "a")
    extract(0, "renamed", inner_folds=3)
    assert len(calls) == 1
    (entry,) = tmp_path.glob("*.npz")
    entry.write_bytes(entry.read_bytes()[:2000])
    np.testing.assert_array_equal(extract(0, "a"), first)
    extract(1, "a")
    extract(0, "a", passband=(2, 30))
    assert len(calls) == 4
