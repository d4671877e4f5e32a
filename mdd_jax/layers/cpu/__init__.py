"""Rewrites that XLA's CPU back end runs quickly, on activations whose space axes lead."""
