"""Kang et al. (2020): images of band-power asymmetry, and a CNN."""

from . import cpu as cpu  # registers its twin
