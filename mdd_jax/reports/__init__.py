"""Figures, the HTML report and the other outputs."""
