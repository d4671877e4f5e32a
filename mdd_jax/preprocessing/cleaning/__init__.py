"""The steps of --cleaning. Each sees one recording's signal, and never its label."""
