"""Public: what a method is written against. See docs/extending.md."""

from beban.core.method import Curve, Forecaster, Method, Needs, Trial

__all__ = ["Curve", "Forecaster", "Method", "Needs", "Trial"]
