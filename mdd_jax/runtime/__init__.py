"""What a run needs from its machines: files, processes, signals and progress."""
