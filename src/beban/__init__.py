"""Forecasts of electricity load, sales and energy demand. Only `__all__` is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beban.api import SearchReport, backtest, compare, fit, search
    from beban.core.method import build_method
    from beban.data.loading import read_data
    from beban.data.panel import Panel
    from beban.evaluation.backtest import Backtest
    from beban.model import Model, load
    from beban.report.comparison.result import Comparison
    from beban.support.errors import BebanError, BebanWarning

__all__ = [
    "Backtest",
    "BebanError",
    "BebanWarning",
    "Comparison",
    "Model",
    "Panel",
    "SearchReport",
    "backtest",
    "build_method",
    "compare",
    "fit",
    "load",
    "read_data",
    "search",
]

# Imported on first use, so that the command line starts without torch.
_HOMES = {
    "api": ("SearchReport", "backtest", "compare", "fit", "search"),
    "core.method": ("build_method",),
    "data.loading": ("Panel", "read_data"),
    "model": ("Backtest", "Model", "load"),
    "report.comparison.result": ("Comparison",),
    "support.errors": ("BebanError", "BebanWarning"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"beban.{module}"), name)
    raise AttributeError(f"module 'beban' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
