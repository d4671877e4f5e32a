"""Turns what an earlier release stored into today's, in memory. Only the loaders import it."""
