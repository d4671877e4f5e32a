"""Schirrmeister et al. (2017), doi:10.1002/hbm.23730: a usual baseline."""

from .experiment import Experiment

EXPERIMENTS = (
    Experiment(
        "shallow_convnet",
        "The shallow ConvNet on the signal, a usual baseline (Schirrmeister et al., 2017).",
        on_two_cores="an estimated 7 minutes on HUSM.",
    ),
)
