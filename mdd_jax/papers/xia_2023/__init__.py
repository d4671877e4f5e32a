"""Xia et al. (2023): connectivity learned by attention, and five baselines."""

from . import cpu as cpu  # registers its twins
