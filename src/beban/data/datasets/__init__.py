"""Internal: the named data sets, bundled or downloaded."""
