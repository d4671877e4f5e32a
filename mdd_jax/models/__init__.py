"""The networks, in Flax NNX. Each maps a batch of features to one logit for MDD per example."""
