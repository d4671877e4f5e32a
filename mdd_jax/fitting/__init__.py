"""A plan's fits: listing them, running them, and scoring what they predict."""
