"""Baseline of Xia et al. (2023): DeprNet on the raw signal.

    python run.py --experiment=deprnet --data=husm

On two cores: an estimated 4 minutes on HUSM.
"""
