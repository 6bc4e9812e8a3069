"""Which fit is this? Within one run, the key tells a fit from every other."""

import hashlib
from collections.abc import Sequence

from beban.config.keys import digest
from beban.core.history import History
from beban.core.method import Trial


def fit_key(trials: Sequence[Trial], history: History, *more: object) -> str:
    """The same in any process and on any device, and after a release has added settings."""
    values = hashlib.sha256(history.origins.tobytes())
    for each in (history.target, history.observed, history.known, history.past):
        values.update(each.float().cpu().numpy().tobytes())  # devices differ in the last digits
    outline = history.outline
    if history.static is not None:
        values.update(history.static.float().cpu().numpy().tobytes())
    problem = str(outline.frequency), outline.steps, outline.quantiles, history.names
    return digest(trials, problem, values.hexdigest(), more)
