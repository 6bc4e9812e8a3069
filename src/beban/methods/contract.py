"""Public: what a method is written against. See docs/extending.md."""

from beban.core.method import BAND_EDGES, Curve, Distribution, Forecaster, Method, Needs, Trial

__all__ = ["BAND_EDGES", "Curve", "Distribution", "Forecaster", "Method", "Needs", "Trial"]
