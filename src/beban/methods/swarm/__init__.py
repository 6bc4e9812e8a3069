"""Internal: regression fitted by swarms."""
