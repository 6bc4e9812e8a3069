"""The largest input that is read. Each limit is checked before the memory is spent."""

from typing import NamedTuple

from beban.support.errors import BebanError


class Limit(NamedTuple):
    most: int
    unit: str

    def check(self, size: float, subject: str, cure: str = "Split it, or cut it down.") -> None:
        if size > self.most:
            raise BebanError(
                f"{subject} has {size:,.0f} {self.unit}; the limit is {self.most:,}. {cure}"
            )


FILE_SIZE = Limit(2_000, "MB")
UNPACKED_SIZE = Limit(1_000, "MB when unpacked")
ROWS = Limit(20_000_000, "rows")
COLUMNS = Limit(20_000, "columns")
CELLS = Limit(100_000_000, "cells")
EMPTY_PERIODS = Limit(500_000, "periods with no row")
PANEL_VALUES = Limit(200_000_000, "values once its series share one time axis")
