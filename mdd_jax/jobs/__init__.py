"""Evaluate, train, predict, export, audit and compare, for the command line and Python alike."""
