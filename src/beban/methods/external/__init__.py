"""Internal: forecasts that were made elsewhere, scored like a model's."""
