"""Internal: the experiment of Febrianto, Dewi and Rahayudi."""
