"""The jobs that a user can ask for, each read from top to bottom."""
