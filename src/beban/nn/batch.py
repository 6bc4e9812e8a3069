"""What a network is built from, and what its `forward` is handed."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from beban.nn.likelihoods import Likelihood
from beban.support.errors import BebanError

FUTURE_FIELDS = ("future", "future_observed")


@dataclass(frozen=True)
class Shape:
    """A network maps a batch to [window, steps, outputs]; a joint one to [window, series, ...]."""

    context: int  # values read
    steps: int  # periods forecast: the gap, then the horizon
    outputs: int = 1  # or one for each quantile, or for each parameter of a likelihood
    known: int = 0  # covariates, the calendar among them
    past: int = 0
    series: int = 1
    static: int = 0
    season: int = 1  # periods in a week of daily or finer data, or else in a year
    known_names: tuple[str, ...] = ()
    past_names: tuple[str, ...] = ()
    static_names: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()  # of the first outputs, where those are quantiles
    joint: bool = False  # whether a window holds every series
    likelihood: Likelihood | None = None  # `model.loss`, if it is one


class FutureHidden(BebanError, AttributeError):
    """An AttributeError too, so that `hasattr(batch, "future")` answers."""


class Batch:
    """Windows, scaled and with no NaN. If they are joint, a series axis follows the first.

    A field may be given as a function, which is called when the field is first read. A network
    then pays only for what it reads.
    """

    target: Tensor  # [window, context]
    observed: Tensor  # [window, context], 1 or, where a value was filled or padded, 0
    known: Tensor  # [window, context + steps, covariate]
    past: Tensor  # [window, context, covariate]
    series: Tensor  # [window], an index for an embedding
    static: Tensor  # [window, covariate]
    # In `training_step` alone:
    future: Tensor  # [window, steps], scaled as `target` is
    future_observed: Tensor  # [window, steps]

    def __init__(self, **fields: Tensor | Callable[[], Tensor]) -> None:
        self._fields = fields

    def __getattr__(self, name: str) -> Tensor:
        fields = vars(self).get("_fields", {})
        if name not in fields:
            if name in FUTURE_FIELDS:
                raise FutureHidden(
                    f"batch.{name} is handed only to a method training_step(self, batch), and "
                    "never to a forecast. Move the code that reads it there."
                )
            raise AttributeError(f"A batch has no {name}. It has {', '.join(fields)}.")
        value = fields[name]
        vars(self)[name] = tensor = value if isinstance(value, Tensor) else value()
        return tensor

    @property
    def fields_read(self) -> list[str]:
        return [name for name in self._fields if name in vars(self)]
