"""One run that says whether a GPU or TPU can be trusted with this code, and how fast it is."""
