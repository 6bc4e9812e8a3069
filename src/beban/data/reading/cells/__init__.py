"""Internal: from a cell's text to a number or the parts of a time."""
