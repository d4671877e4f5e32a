"""The command line, and one declarative file for each experiment."""
