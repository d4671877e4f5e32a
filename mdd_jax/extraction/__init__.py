"""From recordings to features: cleaning, windows and the cache."""
