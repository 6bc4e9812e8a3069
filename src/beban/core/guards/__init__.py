"""Internal: checks on what a forecast reads and on what it gives."""
