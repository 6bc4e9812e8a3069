"""Internal: fuzzy inference from subtractive clustering."""
