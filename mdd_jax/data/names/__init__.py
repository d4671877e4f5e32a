"""Electrodes, labels, eye conditions and cells, as people spell them."""
