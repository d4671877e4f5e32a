"""Lawhern et al. (2018), "EEGNet", J. Neural Eng. 15, 056013, doi:10.1088/1741-2552/aace8c."""

from . import cpu as cpu  # registers its twin
