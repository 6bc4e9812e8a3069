"""What the methods on the general trainer keep of a fit: its checkpoint's name, and its curves."""

import hashlib

from beban.core.history import History
from beban.core.method import Curve, Method
from beban.nn.trainer import TrainRecord
from beban.support.context import run_context

MAX_POINTS = 500


def fit_name(method: Method, seed: int, history: History, *more: object) -> str:
    """The same for the same fit, in whatever process."""
    if run_context().checkpoints is None:
        return "fit"
    outline = (method.to_keys(), seed, history.outline, history.origins.tolist(), more)
    digest = hashlib.sha256(repr(outline).encode())
    for values in (history.target, history.observed, history.known, history.past):
        digest.update(values.cpu().contiguous().numpy().data if values.numel() else b"")
    return f"fit-{digest.hexdigest()[:16]}"


def curves_of(record: TrainRecord, history: History) -> dict[str, Curve]:
    steps = sorted(step for step in record.best_step if step is not None)
    kept = steps[len(steps) // 2] if steps else None  # the median member's
    curves = {}
    for name, points in record.curves.items():
        at, values = zip(*points[:: -(1 + len(points) // MAX_POINTS)][::-1], strict=True)
        curves[name] = Curve(history.indices(at), history.target.new_tensor([values]).float(), kept)
    return curves
