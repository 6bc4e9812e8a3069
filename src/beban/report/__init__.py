"""Internal: plots, the leaderboard and the HTML report."""
