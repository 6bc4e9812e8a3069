"""Internal: finding the table in a grid, and where its time runs."""
