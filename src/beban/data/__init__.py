"""Internal: the panel, file reading, calendars and the catalogue."""
