"""Internal: the experiment of Peranginangin (2012)."""
