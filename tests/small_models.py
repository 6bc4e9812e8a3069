"""Every model of conf/model, at a size that a test can afford."""

import beban
from beban.config.configs import config_names

NETWORKS = ("mlp", "lstm", "nhits", "tide", "patchtst")
SHORT = {"context": 24, "trainer.steps": 5, "trainer.batch_size": 8}
SMALL = {
    **{name: {"trainer.steps": 20, "network.width": 16} for name in NETWORKS},
    "neural": {"trainer.steps": 20},
    "nbeats": {"trainer.steps": 60, "network.width": 16},  # its blocks start further out
    "dlinear": {"trainer.steps": 20},
    "dlinear_original": SHORT,
    "patchtst_original": SHORT | {"network.layers": 1, "network.feedforward": 16},
    "itransformer": SHORT | {"network.width": 16, "network.feedforward": 16},
    "deepar": {"trainer.steps": 10, "trainer.batch_size": 8, "network.width": 8, "samples": 32},
    "tft": {"trainer.steps": 5, "trainer.batch_size": 8, "network.width": 8},
    "deep_ensemble": {"iterations": 20, "members": 2},
    "auto": {"iterations": 20, "members": 2, "windows": 0},
    "rprop": {"epochs": 20, "validation": 0},
    "backprop": {"epochs": 20, "validation": 0},
    "pso": {"iterations": 60, "size": 30},
    "acor": {"iterations": 60, "size": 30, "ants": 30},
    "pso_acor": {"iterations": 60, "size": 30},
    "subclust": {"influence_range": 0.5},
    "auto_arima": {"season": 1, "window": 48},
    "auto_ets": {"window": 48},
    "auto_theta": {"window": 72},
}
# `external` reads its forecasts from a file.
MODELS = [name for name in config_names("model") if name != "external"]


def small(name):
    return beban.build_method(name, **SMALL.get(name, {}))
