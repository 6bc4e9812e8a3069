"""Internal: batched layers, activations, optimisers and the training loop."""
