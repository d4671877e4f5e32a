"""From files to a checked `Cohort`."""
