"""Cleaning a signal, on the host."""
