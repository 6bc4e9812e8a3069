"""Methods by name. Each has a file in `conf/model` whose `_target_` names its class."""

from typing import Any

from beban.config.configs import composed_config, merged
from beban.core.method import Method


def build_method(name: str, /, **settings: Any) -> Method:
    """The method that `model=NAME` selects, with `settings` in place of its defaults."""
    return Method.from_target(merged(composed_config("model", name), settings))
