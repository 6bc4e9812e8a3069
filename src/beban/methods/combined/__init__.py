"""Internal: methods made of other methods."""
