"""What the methods on the general trainer keep of a fit: its checkpoint's name, and its curves."""

from beban.core.history import History
from beban.core.method import Curve, Method, Trial
from beban.forecasting.fit_key import fit_key
from beban.methods.neural.format_2 import former_name
from beban.nn.trainer import TrainRecord
from beban.support.context import run_context

MAX_POINTS = 500


def checkpoint_name(method: Method, seed: int, history: History, *part: str) -> str:
    """`part` tells apart the trainings of one fit."""
    if (folder := run_context().checkpoints) is None:
        return "fit"
    if any(folder.glob("fit-*.npz")):
        former = former_name(method, seed, history, part)
        if (folder / f"{former}.npz").exists():
            return former
    return f"training_{fit_key([Trial(method, seed)], history, part)}"


def curves_of(record: TrainRecord, history: History) -> dict[str, Curve]:
    steps = sorted(step for step in record.best_step if step is not None)
    kept = steps[len(steps) // 2] if steps else None  # the median member's
    curves = {}
    for name, points in record.curves.items():
        at, values = zip(*points[:: -(1 + len(points) // MAX_POINTS)][::-1], strict=True)
        curves[name] = Curve(history.indices(at), history.target.new_tensor([values]).float(), kept)
    return curves
