"""Band covariances in the tangent space, with a calibrated linear ensemble (our own).

    python run.py --experiment=band_covariance --data=husm --passband=2.5,28

On two cores: about a minute and a half on HUSM.
"""
