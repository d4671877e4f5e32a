"""From an MNE recording to labelled connectivity, and its pictures."""
