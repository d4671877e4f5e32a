"""Lawhern et al. (2018) publish no score on these data."""

from ..exhibits import Exhibits
from .method import Eegnet

EXHIBITS = {Eegnet: Exhibits(baseline=True)}
