"""Static covariates for a network: scaled across the series that it was fitted on."""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from beban.core.features.scaling import Scaler
from beban.core.history import History
from beban.support.errors import listed, warn


@dataclass(frozen=True)
class StaticEncoder:
    names: tuple[str, ...]  # of the columns
    sources: tuple[str, ...]  # of each, the covariate as the data names it
    values: Tensor  # [row, column], as they were in the fit
    scaler: Scaler

    @classmethod
    def fit(cls, history: History, names: tuple[str, ...]) -> Self:
        values = history.static_columns(names)
        scaler = Scaler.standard(
            values[None], torch.ones_like(values[None, :, 0], dtype=torch.bool)
        )
        # A label of one series among many would be huge in standard deviations.
        spread = scaler.spread.maximum((values.amax(dim=0) - values.amin(dim=0)) / 6)
        scaler = Scaler(scaler.centre, spread.where(scaler.spread > 0, 0))
        return cls(names, tuple(map(history.outline.source_of, names)), values, scaler)

    def for_series(self, history: History) -> Self:
        """The same columns and scaling, for the rows of another history."""
        zeros = history.target.new_zeros(len(history), len(self.names))
        scaler = Scaler(self.scaler.centre.to(zeros), self.scaler.spread.to(zeros))
        return replace(self, values=self._updated(zeros, history), scaler=scaler)

    def encode(self, history: History, rows: Tensor) -> Tensor:
        """[row, column]. A covariate that the history lacks keeps the value that it had."""
        return self.scaler.apply(self._updated(self.values[rows], history)[None])[0]

    def _updated(self, values: Tensor, history: History) -> Tensor:
        outline = history.outline
        given = set(map(outline.source_of, outline.static))
        for column, (name, source) in enumerate(zip(self.names, self.sources, strict=True)):
            if name in outline.static:
                values[:, column] = history.static_columns([name])[:, 0]
            elif source in given and source in outline.categories and name != source:
                values[:, column] = 0  # a label that none of these series has
        new = [x for x in outline.static if outline.source_of(x) in self.sources]
        new = [x for x in new if x not in self.names and history.static_columns([x]).any()]
        if new:
            warn(
                f"The model never saw {listed(new)}, and cannot tell its effect. Correct it, or "
                "run the model again."
            )
        return values
