"""Baseline of Xia et al. (2023): convolutions and an LSTM on the raw signal.

    python run.py --experiment=cnn_lstm --data=husm

On two cores: an estimated 6 minutes on HUSM.
"""
