"""Internal: one file per forecasting method, and the contract they meet."""
