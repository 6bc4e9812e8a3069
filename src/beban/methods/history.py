"""Public: what a method is handed. See docs/extending.md."""

from beban.core.history import History, Outline

__all__ = ["History", "Outline"]
