"""Internal: the papers' networks, with their own gradient and training loop."""
