"""Internal: partitions, subtractive clustering and Sugeno inference."""
