"""Cleaning a signal, on the host, with the field's libraries."""
