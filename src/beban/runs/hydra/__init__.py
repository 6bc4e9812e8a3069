"""Internal: composing a command line with Hydra."""
