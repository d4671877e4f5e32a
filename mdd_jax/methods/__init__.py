"""Each recipe as a frozen dataclass in one file. `lookup` lists the package's own."""
