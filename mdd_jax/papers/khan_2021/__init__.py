"""Khan et al. (2021): partial directed coherence, and a 3D CNN."""

from . import cpu as cpu  # registers its twin
