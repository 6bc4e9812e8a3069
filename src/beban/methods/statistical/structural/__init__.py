"""Trend, season and noise as one Gaussian process, for data with few seasons."""
