"""Internal: turns the YAML of `conf/` into objects."""
