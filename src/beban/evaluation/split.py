"""`task.split`: a training, a validation and a test span, as the long-horizon literature has."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from beban.data.panel import Panel, select, spans
from beban.support.errors import BebanError, listed

SplitSetting = tuple[Annotated[float, Field(ge=0)], ...]


class Split(NamedTuple):
    """Periods, from the first of the data."""

    training: int
    validation: int
    test: int

    @classmethod
    def of(cls, given: SplitSetting, length: int) -> Self:
        """From three numbers of periods, or three shares of `length`."""
        key = f"task.split=[{','.join(f'{each:.10g}' for each in given)}]"
        shares = math.isclose(sum(given), 1)
        if len(given) != 3 or not (shares or all(each == int(each) for each in given)):
            raise BebanError(
                f"{key} is not valid: expected the training, validation and test spans, as periods "
                "such as [8640,2880,2880], or as shares that add up to 1, such as [0.7,0.1,0.2]."
            )
        if shares:
            # Rounded down, as in the literature. What is left over is for validation.
            training, test = int(given[0] * length), int(given[2] * length)
            validation = length - training - test if given[1] else 0
            split = cls(length - validation - test, validation, test)
        else:
            split = cls(*map(int, given))
        if sum(split) > length:
            raise BebanError(
                f"{key} needs {sum(split):,} periods, and the data has {length:,}. Shorten the "
                "spans, or give them as shares, such as [0.7,0.1,0.2]."
            )
        if not split.training:
            raise BebanError(f"{key} leaves nothing to train on. Lengthen its first span.")
        return split

    def windows(self, steps: int, step: int) -> int:
        """How many origins, `step` apart, have all their `steps` in the test span."""
        for name, periods in (("test", self.test), ("validation", self.validation or steps)):
            if periods < steps:
                raise BebanError(
                    f"The {name} span of task.split has {periods:,} periods, and one forecast "
                    f"takes {steps:,}. Lengthen it, or lower task.horizon."
                )
        return (self.test - steps) // step + 1

    def cut(self, panel: Panel, held_out: int) -> Panel:
        """The data up to the end of the last window, which is `held_out` into the test span."""
        (starts, stops), origin = spans(panel), self.training + self.validation
        outside = (starts >= self.training) | (stops < origin + held_out)
        if names := [name for name, each in zip(panel.names, outside, strict=True) if each]:
            raise BebanError(
                "task.split needs series that run from its training span through its test span, "
                f"unlike {listed(names)}. Choose the others with data.only, or the times with "
                "data.start and data.end."
            )
        return select(panel, range(len(panel.names)), 0, origin + held_out)
