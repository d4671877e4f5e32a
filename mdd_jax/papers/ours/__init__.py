"""Our own method, which has no paper."""
