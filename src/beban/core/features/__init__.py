"""Internal: a history as inputs, for methods of any family."""
