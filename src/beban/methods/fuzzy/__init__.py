"""Internal: fuzzy time series and fuzzy inference."""
