"""Schirrmeister et al. (2017), Hum. Brain Mapp. 38, 5391–5420, doi:10.1002/hbm.23730."""

from . import cpu as cpu  # registers its twin
