"""One folder for each paper: its method, its network, that network's CPU twin, and its report."""
