"""Every method on the same subjects and folds, with and without the pass-band confound.

    python run.py --experiment=compare --data=husm

On two cores: an estimated two hours on HUSM. It resumes, and docs/results.md has its table.
"""

METHODS = (
    "pdc_cnn3d",
    "multilayer_cnn",
    "attention_cnn",
    "asymmetry_cnn",
    "topomap_mobilenet",
    "region_features",
    "band_covariance",
)
