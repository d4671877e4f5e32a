"""Baseline of Xia et al. (2023): a small CNN on phase locking values.

    python run.py --experiment=plv_cnn --data=husm

On two cores: an estimated 2 minutes on HUSM.
"""
