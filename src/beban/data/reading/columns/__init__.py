"""Internal: which columns are series, target and covariates."""
