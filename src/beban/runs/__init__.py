"""Internal: a run from config to folder."""
