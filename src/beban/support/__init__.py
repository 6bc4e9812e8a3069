"""Internal: errors, settings, files and progress, used by every layer."""
