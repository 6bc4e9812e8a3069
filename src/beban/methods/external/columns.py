"""Which column of a file of forecasts holds what: in our layout, Nixtla's or AutoGluon's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from beban.core.method import BAND_EDGES
from beban.data.names import matches, plain
from beban.support.errors import BebanError, listed, suggestion

_ROLES = {
    "time": ("time", "ds", "timestamp", "datetime", "date"),
    "series": ("series", "uniqueid", "itemid", "id"),
    "origin": ("origin", "cutoff"),
    "actual": ("actual", "y", "target"),
}
_FORECAST = ("forecast", "mean", "prediction", "predictions", "yhat")
_UNUSED = re.compile(r"|index|step|h|horizon|window|fold|observed")
_EDGE = re.compile(r"(?:(lo)(?:wer)?|hi|upper)(\d+)")
_OWN_LEVEL = re.compile(r"q?(0?\.\d+)", re.IGNORECASE)
_NIXTLA_LEVEL = re.compile(r"(.+)-(lo-|hi-|q-|ql|median)(\d+(?:\.\d+)?)?")


@dataclass(frozen=True)
class ForecastColumns:
    origin: str | None
    actual: str | None
    forecast: str
    quantiles: dict[float, str]
    edges: dict[str, str]  # by their names in `BAND_EDGES`

    @classmethod
    def among(cls, names: Sequence[str], wanted: str | None) -> Self:
        origin, actual = role_column(names, "origin"), role_column(names, "actual")
        rest = [name for name in names if name not in (origin, actual)]
        levels = {name: found for name in rest if (found := _level(name))}
        points = [
            name
            for name in rest
            if name not in levels and not (_UNUSED.fullmatch(plain(name)) or _edge(name))
        ]
        # A network trained on quantiles alone gives only its median.
        medians = {owner: name for name, (owner, level) in levels.items() if level == 0.5}
        choices = medians | {name: name for name in points}
        model = _chosen(list(choices), wanted, points)
        quantiles = {level: name for name, (owner, level) in levels.items() if owner in ("", model)}
        edges = {edge: quantiles[level] for edge, level in BAND_EDGES.items() if level in quantiles}
        if len(points) <= 1 or plain(model) in _FORECAST:  # else they may be another model's
            edges |= {edge: name for name in rest if (edge := _edge(name)) in BAND_EDGES}
        return cls(origin, actual, choices[model], dict(sorted(quantiles.items())), edges)

    @property
    def beside(self) -> list[str]:
        """The columns that say how uncertain the forecast is."""
        return list(dict.fromkeys([*self.quantiles.values(), *self.edges.values()]))


def role_column(names: Sequence[str], role: str) -> str | None:
    return _first(names, _ROLES[role])


def is_named_forecast(name: str) -> bool:
    return plain(name) in _FORECAST or _level(name) is not None


def _first(names: Sequence[str], aliases: Sequence[str]) -> str | None:
    return next((name for alias in aliases for name in names if plain(name) == alias), None)


def _edge(name: str) -> str:
    """`lo_80` for R's `Lo 80` or for `lower80`; "" if the column is no edge of a band."""
    found = _EDGE.fullmatch(plain(name))
    return f"{found[1] or 'hi'}_{found[2]}" if found else ""


def _level(name: str) -> tuple[str, float] | None:
    """The model that a column of quantiles belongs to, or "", and its level."""
    if own := _OWN_LEVEL.fullmatch(name):
        return "", float(own[1])
    if not (found := _NIXTLA_LEVEL.fullmatch(name)):
        return None
    number = float(found[3] or 0)
    tails = {"lo-": 0.5 - number / 200, "hi-": 0.5 + number / 200}
    levels = tails | {"q-": number / 100, "ql": number, "median": 0.5}
    return found[1], round(levels[found[2]], 9)


def _chosen(models: list[str], wanted: str | None, points: list[str]) -> str:
    if wanted is not None:
        if len(found := matches(wanted, models, partly=False)) != 1:
            raise BebanError(f"model.column={wanted} is not there. {suggestion(wanted, models)}")
        return models[found[0]]
    if usual := _first(points, _FORECAST):
        return usual
    if not models:
        raise BebanError("There is no column of forecasts. Add one named forecast.")
    if len(named := [model for model in models if model] or models) > 1:
        raise BebanError(
            f"The forecasts could be in {listed(named, 8)}. Choose one with model.column, or "
            f"score each with -m model.column={','.join(named[:3])}."
        )
    return named[0]
