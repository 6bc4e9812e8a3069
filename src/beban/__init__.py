"""Forecasts of electricity load, sales and energy demand. Only `__all__` is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beban.api import SearchReport, backtest, compare, fit, search
    from beban.core.registry import build_method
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
    "Backtest": "evaluation.backtest",
    "BebanError": "support.errors",
    "BebanWarning": "support.errors",
    "Comparison": "report.comparison.result",
    "Model": "model",
    "Panel": "data.panel",
    "SearchReport": "api",
    "backtest": "api",
    "build_method": "core.registry",
    "compare": "api",
    "fit": "api",
    "load": "model",
    "read_data": "data.loading",
    "search": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'beban' has no attribute {name!r}")
    return getattr(import_module(f"beban.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
