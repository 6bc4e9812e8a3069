"""Internal: backtest, search, scores, bands and significance."""
