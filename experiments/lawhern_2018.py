"""Lawhern et al. (2018), doi:10.1088/1741-2552/aace8c: a usual baseline."""

from .experiment import Experiment

EXPERIMENTS = (
    Experiment(
        "eegnet",
        "EEGNet on the signal, a usual baseline (Lawhern et al., 2018).",
        on_two_cores="an estimated 3 minutes on HUSM.",
    ),
)
