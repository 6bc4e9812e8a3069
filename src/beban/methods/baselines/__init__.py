"""Internal: forecasts by a fixed rule."""
