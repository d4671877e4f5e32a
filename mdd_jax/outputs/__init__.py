"""The files of a work directory that other programs read, and saved models."""
