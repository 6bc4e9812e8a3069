"""Internal: the format of saved models and checkpoints."""
