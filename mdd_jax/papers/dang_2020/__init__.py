"""Dang et al. (2020): a phase-locking network for each band, and a multilayer CNN."""

from . import cpu as cpu  # registers its twin
