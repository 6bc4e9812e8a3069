"""Internal: the leaderboard of many runs, and its tables, figure and page."""
