"""Baseline of Xia et al. (2023): a small CNN on coherence.

    python run.py --experiment=coherence_cnn --data=husm

On two cores: an estimated 2 minutes on HUSM.
"""
