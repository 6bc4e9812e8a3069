"""Internal: standard networks, each a plain module from a batch to [window, steps, outputs]."""
