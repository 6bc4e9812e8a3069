"""Internal: methods that train networks."""
