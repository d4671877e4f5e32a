"""Who was recorded, and in which files. No sample is read here."""
