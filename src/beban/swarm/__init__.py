"""Internal: swarm minimisers of any batched cost."""
