"""Baseline of Xia et al. (2023): two depthwise branches on transfer entropy.

    python run.py --experiment=transfer_entropy_cnn --data=husm

On two cores: an estimated minute on HUSM.
"""
