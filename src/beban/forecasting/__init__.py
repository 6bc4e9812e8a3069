"""Internal: from a fit to a finished forecast, for a backtest and a saved model alike."""
