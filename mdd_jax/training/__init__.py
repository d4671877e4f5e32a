"""Fitting: the one trainer for networks, and the classical classifiers."""
