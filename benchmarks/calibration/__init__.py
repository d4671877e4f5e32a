"""Whether each p-value, interval and verdict keeps its promise, on simulated cohorts."""
