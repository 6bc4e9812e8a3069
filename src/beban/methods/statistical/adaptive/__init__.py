"""A regression for each step ahead that is updated with every new value."""
