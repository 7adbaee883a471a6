"""The neural network that stands in for a stack: sampling, training, storage, embedding."""
