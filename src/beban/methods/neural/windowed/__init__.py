"""Internal: `model=neural`, which trains any module."""
