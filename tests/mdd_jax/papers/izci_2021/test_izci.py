import mdd_jax
from mdd_jax import METHODS
from tests.support import eeg, recording, slow


@slow
def test_regions_give_a_row_per_channel_mode_and_epoch_at_any_rate():
    cohort = mdd_jax.load_cohort([recording(eeg(seconds=65, fs=500), fs=500)])
    settings = {"fs": 500, "imfs": 2, "region": "temporal"}
    features = mdd_jax.extract(cohort, "region_features", **settings)
    assert METHODS["region_features"](**settings).examples(features.values).shape == (2 * 4 * 3, 7)
