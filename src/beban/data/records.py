"""Values with their series and times: what every source yields, before it is made regular."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from beban.data.clock import Clock
from beban.data.frequency import Frequency, Times
from beban.support.arrays import Values

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Records:
    """Arrays with an entry per record, in any order. NaN stands for no value."""

    names: tuple[str, ...]
    target_name: str
    frequency: Frequency
    series: Indices  # into `names`
    times: Times
    target: Values
    covariates: dict[str, Values]  # by their names in data.known and data.past
    rows: Indices  # in the source, for messages
    repeated: Mask  # in an hour that the clock showed twice
    filled: Mask  # marked by the source as not observed
    # A text covariate's values are places in its list of labels.
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)
    skipped: Times = field(default_factory=lambda: np.array([], "datetime64[s]"))  # by the clocks
    stamps: Literal["start", "end"] = "start"  # of their periods, as the source wrote the times
    clock: Clock | None = None
    title: str = ""

    def take(self, kept: Mask) -> Self:
        if kept.all():
            return self
        arrays = ("series", "times", "target", "rows", "repeated", "filled")
        return replace(
            self,
            covariates={name: values[kept] for name, values in self.covariates.items()},
            **{name: getattr(self, name)[kept] for name in arrays},
        )
