import mdd_jax
from mdd_jax import METHODS
from tests.support import eeg, recording, slow


@slow
def test_regions_give_a_row_per_channel_mode_and_epoch_at_any_rate():
    cohort = mdd_jax.load_cohort([recording(eeg(seconds=65, fs=500), fs=500)])
    settings = {"fs": 500, "imfs": 2, "region": "temporal"}
    features = mdd_jax.extract(cohort, "region_features", **settings)
    assert METHODS["region_features"](**settings).examples(features.values).shape == (2 * 4 * 3, 7)


@slow
def test_the_methods_text_of_the_scalp_maps_describes_their_training(tmp_path):
    mdd_jax.evaluate("simulated", "topomap_mobilenet", budget="smoke", workdir=tmp_path)
    assert "Adam" in (tmp_path / "methods.md").read_text(encoding="utf-8")
