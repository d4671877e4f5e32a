"""What, other than the brain, predicts the label."""
