"""Internal: regressions, and statsforecast's models."""
