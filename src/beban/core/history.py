"""What was known at an origin, as tensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn.functional import pad

from beban.data.calendar import calendar_gaps
from beban.data.frequency import Frequency, Times
from beban.data.panel import (
    Panel,
    category_column,
    is_labels,
    known_covariates,
    spans,
    static_columns,
)
from beban.support.errors import BebanError, listed, warn

if TYPE_CHECKING:
    from beban.core.transform import Transform

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Outline:
    """The kind of problem, without any of its values."""

    frequency: Frequency
    steps: int  # periods to forecast after the origin: the gap, then the horizon
    known: tuple[str, ...] = ()
    past: tuple[str, ...] = ()
    calendar: tuple[str, ...] = ()  # those of `known` that the holiday calendar supplies
    quantiles: tuple[float, ...] = ()  # the levels that are asked for, in rising order
    categories: tuple[str, ...] = ()  # text covariates: each label is a column, `daytype=work`
    flags: tuple[str, ...] = ()  # of monthly or coarser `known`: two-valued, or seldom changing
    calendar_version: int = 1  # what `calendar` means; a model that was saved without it has 1
    static: tuple[str, ...] = ()  # constant in each series; text has a column for each label

    @classmethod
    def of(cls, panel: Panel, steps: int, quantiles: tuple[float, ...] = ()) -> Self:
        known = tuple(known_covariates(panel, 1))
        calendar = tuple(name for name in known if name not in panel.known)
        given = panel.known if panel.frequency.months else {}
        flags = tuple(name for name, values in given.items() if _seldom_changes(values))
        labelled = (name for name, values in panel.static.items() if is_labels(values))
        past, categories = tuple(panel.past), (*panel.categories, *labelled)
        return cls(
            panel.frequency,
            steps,
            known,
            past,
            calendar,
            quantiles,
            categories,
            flags,
            panel.calendar_version,
            tuple(static_columns(panel)),
        )

    def source_of(self, column: str) -> str:
        """The covariate, as the data names it, that a column is made from."""
        sources = (name for name in self.categories if column.startswith(category_column(name, "")))
        return next(sources, column)

    def columns(self, kind: Literal["known", "past", "static"]) -> list[str]:
        """What `data.known`, `data.past` or `data.static` must name for new data."""
        names = (name for name in getattr(self, kind) if name not in self.calendar)
        return list(dict.fromkeys(map(self.source_of, names)))


def _seldom_changes(values: NDArray[np.float64]) -> bool:
    """Whether some series has two values or fewer, or stands still in most periods."""
    for row in values:
        row = row[np.isfinite(row)]
        if len(row) > 2 and (len(np.unique(row)) <= 2 or (np.diff(row) == 0).mean() > 0.5):
            return True
    return False


class CalendarFeatures(NamedTuple):
    """Calendar fields, each an integer tensor [row, time], counted from 0."""

    period: Tensor  # periods since 1970
    slot: Tensor  # period of the day
    weekday: Tensor  # from Monday
    month: Tensor
    day_of_year: Tensor


@dataclass(frozen=True)
class History:
    """A batch of rows, each a series as it stood at one origin.

    Rows are aligned at their origins: column -1 of `target` is each row's last known value, and
    NaN pads the left of a short row. A series may appear many times, at different origins.
    """

    outline: Outline
    names: tuple[str, ...]  # [row], the series
    origins: Times  # [row], the time of the last known value
    target: Tensor  # [row, time]
    observed: Tensor  # [row, time], False where filled or padded
    known: Tensor  # [row, time + steps, covariate]
    past: Tensor  # [row, time, covariate]
    # While a transformed history is learned from: what it was made from, and how.
    source: tuple["History", "Transform"] | None = None
    static: Tensor | None = None  # [row, covariate], where `outline.static` names some

    @classmethod
    def of(
        cls, panel: Panel, steps: int, device: torch.device, quantiles: tuple[float, ...] = ()
    ) -> Self:
        """A row per series of a panel whose series end together, at its last value."""
        count, length = panel.target.shape
        dtype = torch.float32 if device.type == "mps" else torch.float64  # MPS has no float64
        if panel.holidays:
            ahead = panel.frequency.shift(panel.start, [length, length + steps - 1])
            for gap in calendar_gaps(panel.holidays, *ahead):
                warn(gap)

        def stacked(covariates: dict[str, NDArray[np.float64]], length: int) -> Tensor:
            arrays = list(covariates.values())
            values = np.stack(arrays, axis=-1) if arrays else np.empty((count, length, 0))
            # Before a series starts, its covariates would count only beside a longer series.
            values[np.arange(length) < spans(panel)[0][:, None]] = np.nan
            return torch.tensor(values, dtype=dtype, device=device)

        static = list(static_columns(panel).values())
        return cls(
            outline=Outline.of(panel, steps, quantiles),
            names=panel.names,
            origins=np.repeat(panel.frequency.shift(panel.start, [length - 1]), count),
            target=torch.tensor(panel.target, dtype=dtype, device=device),
            observed=torch.tensor(panel.observed, device=device),
            known=stacked(known_covariates(panel, length + steps), length + steps),
            past=stacked(panel.past, length),
            static=torch.tensor(np.stack(static, 1), dtype=dtype, device=device)
            if static
            else None,
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def length(self) -> int:
        return self.target.shape[1]

    @property
    def device(self) -> torch.device:
        return self.target.device

    @property
    def counts(self) -> Tensor:
        """How many values each row holds."""
        return self.target.isfinite().sum(dim=1)

    def indices(self, values: ArrayLike) -> Tensor:
        return torch.as_tensor(np.array(values, dtype=np.int64), device=self.device)

    def rewind(self, rows: ArrayLike, back: ArrayLike, length: int | None = None) -> Self:
        """The rows as they stood `back` periods earlier, cut to their last `length` values."""
        picked, moved = np.broadcast_arrays(np.asarray(rows), np.asarray(back))
        longest = max(1, self.length - int(moved.min()))
        length = min(length or longest, longest)
        first = self.length - moved - length
        padding = max(0, -int(first.min()))
        source, local = np.unique(picked, return_inverse=True)
        where = self.indices(local), self.indices(first + padding)

        def cut(values: Tensor, size: int, fill: float) -> Tensor:
            values = values[self.indices(source)].movedim(1, -1)
            windows = pad(values, (padding, 0), value=fill).movedim(-1, 1).unfold(1, size, 1)
            return windows[where].movedim(-1, 1)

        return replace(
            self,
            names=tuple(self.names[row] for row in picked.tolist()),
            origins=self.outline.frequency.shift(self.origins[picked], -moved),
            target=cut(self.target, length, torch.nan),
            observed=cut(self.observed, length, False),
            known=cut(self.known, length + self.outline.steps, torch.nan),
            past=cut(self.past, length, torch.nan),
            source=None,
            static=None if self.static is None else self.static[self.indices(picked)],
        )

    def made_from(self, source: "History", transform: "Transform") -> Self:
        return replace(self, source=(source, transform))

    def tail(self, length: int | None) -> Self:
        if length is None or length >= self.length:
            return self
        first = self.length - length
        return replace(
            self,
            target=self.target[:, first:],
            observed=self.observed[:, first:],
            known=self.known[:, first:],
            past=self.past[:, first:],
        )

    def known_columns(self, names: Sequence[str]) -> Tensor:
        return self.known[..., self._positions(names, self.outline.known, "known")]

    def past_columns(self, names: Sequence[str]) -> Tensor:
        return self.past[..., self._positions(names, self.outline.past, "past")]

    def static_columns(self, names: Sequence[str]) -> Tensor:
        static = self.target[:, :0] if self.static is None else self.static
        return static[:, self._positions(names, self.outline.static, "static")]

    def clock(self, offsets: ArrayLike) -> CalendarFeatures:
        """The calendar at `offsets` from each origin: 0 is the origin, 1 the period after it."""
        frequency = self.outline.frequency
        origins, row = np.unique(self.origins, return_inverse=True)
        times = frequency.shift(origins[:, None], np.asarray(offsets)[None])
        days = times.astype("datetime64[D]")
        fields = (
            frequency.periods(np.datetime64(0, "s"), times),
            frequency.slots(times),
            (days.astype(np.int64) + 3) % 7,  # 1970 began on a Thursday
            times.astype("datetime64[M]").astype(np.int64) % 12,
            (days - times.astype("datetime64[Y]")).astype(np.int64),
        )
        return CalendarFeatures(*(self.indices(field)[self.indices(row)] for field in fields))

    def series_where(self, rows: Tensor) -> str:
        """The series of the rows marked True, for a message."""
        return listed(dict.fromkeys(self.names[row] for row in rows.nonzero()[:, 0].tolist()))

    def _positions(self, names: Sequence[str], present: tuple[str, ...], kind: str) -> Tensor:
        if missing := [name for name in names if name not in present]:
            missing = list(dict.fromkeys(name.partition("=")[0] for name in missing))
            raise BebanError(
                f"The model needs the {kind} covariates {listed(missing)}, which this data lacks. "
                f"Name them in data.{kind}."
            )
        return self.indices([present.index(name) for name in names])
