"""Choosing settings by folds inside the training people."""
