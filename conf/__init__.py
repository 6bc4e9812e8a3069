"""Hydra configs, shipped in the wheel as `beban.conf`."""
