"""One file for each paper, with its baselines and published tables; cli/ is the command line."""
