"""AutoETS, AutoARIMA and AutoTheta, from statsforecast (the extra `stats`)."""
