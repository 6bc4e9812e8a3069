"""Internal: from the parts of times to regular periods."""
