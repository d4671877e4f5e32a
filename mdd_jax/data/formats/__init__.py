"""File formats: from bytes to samples, events and tables."""
