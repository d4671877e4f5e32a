"""Copied recordings, quality, and what predicts the label without the brain.

    python run.py --experiment=audit --data=husm

On two cores: about 15 seconds on HUSM.
"""
