VERSION = "0.5.0"  # the first change after a release raises it, and adds it to docs/upgrading.md
