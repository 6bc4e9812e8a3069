"""What a network is built from, and what its `forward` is handed."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class Shape:
    """A network maps a batch to [window, steps, outputs]."""

    context: int  # values read
    steps: int  # periods forecast: the gap, then the horizon
    outputs: int = 1  # or one for each quantile
    known: int = 0  # covariates, the calendar among them
    past: int = 0
    series: int = 1


class Batch:
    """Windows, scaled and with no NaN.

    A field may be given as a function, which is called when the field is first read. A network
    then pays only for what it reads.
    """

    target: Tensor  # [window, context]
    observed: Tensor  # [window, context], 1 or, where a value was filled or padded, 0
    known: Tensor  # [window, context + steps, covariate]
    past: Tensor  # [window, context, covariate]
    series: Tensor  # [window], an index for an embedding

    def __init__(self, **fields: Tensor | Callable[[], Tensor]) -> None:
        self._fields = fields

    def __getattr__(self, name: str) -> Tensor:
        fields = vars(self).get("_fields", {})
        if name not in fields:
            raise AttributeError(f"A batch has no {name}. It has {', '.join(fields)}.")
        value = fields[name]
        vars(self)[name] = tensor = value if isinstance(value, Tensor) else value()
        return tensor

    @property
    def fields_read(self) -> list[str]:
        return [name for name in self._fields if name in vars(self)]
