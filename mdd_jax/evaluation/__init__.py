"""Protocols, metrics, and running a method through them."""
