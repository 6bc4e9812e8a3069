"""Internal: a sweep's jobs, from their plan to their workers."""
