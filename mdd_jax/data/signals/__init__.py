"""What a file's samples need: electrodes, a reference, eye blocks and breaks."""
