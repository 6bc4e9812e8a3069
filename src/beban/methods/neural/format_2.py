"""The name that format 2 gave a training's checkpoint: a digest of the settings that it had."""

import hashlib
import inspect
import sys
from typing import Any

from beban.core.history import History
from beban.core.method import Method
from beban.storage.paths import model_file

_KEYS = """transform name network context scaler covariates calendar members init_from optimizer
scheduler loss trainer hidden layers iterations learning_rate weight_decay baseline shrinkage
bias_correction input_noise shutdowns validation_curve steps most_steps batch_size validation
validate_every patience clip precision vmap checkpoint_seconds histograms graph"""
_OUTLINE = ("frequency", "steps", "known", "past", "calendar", "quantiles", "categories", "flags")


def former_name(method: Method, seed: int, history: History, part: tuple[Any, ...]) -> str:
    keys = {key: value for key, value in method.to_keys().items() if key in _KEYS.split()}
    keys["trainer"] = {key: x for key, x in keys["trainer"].items() if key in _KEYS.split()}
    # Only deep_ensemble had `shutdowns`, and the digest read its keys in this order.
    moved = {key: keys.pop(key, None) for key in ("shutdowns", "validation_curve", "trainer")}
    keys |= {"trainer": moved["trainer"]} if "network" in keys else moved
    if "network" in keys:
        name = str(keys["network"]["_target_"]).rpartition(".")[0]
        module = None if name.startswith("beban.") else sys.modules.get(name)
        marks: list[object] = [inspect.getsource(module)] if module else []
        if keys["init_from"]:
            marks.append(model_file(keys["init_from"]).stat().st_mtime_ns)
        part = (marks,)
    outline = ", ".join(f"{name}={getattr(history.outline, name)!r}" for name in _OUTLINE)
    text = f"({keys!r}, {seed}, Outline({outline}), {history.origins.tolist()!r}, {part!r})"
    digest = hashlib.sha256(text.encode())
    for values in (history.target, history.observed, history.known, history.past):
        digest.update(values.cpu().numpy().tobytes())
    return f"fit-{digest.hexdigest()[:16]}"
