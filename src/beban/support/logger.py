"""Where learning reports while it goes on. Outside a run, the logger does nothing."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torch import Tensor, nn


class Logger:
    """Names are those of a forecaster's curves, such as `loss`. A logger adds its own prefix."""

    active = False  # whether anything is listening, so that idle work can be spared
    folder: Path | None = None  # of the event files
    prefix = ""  # of the tags in them

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        pass

    def histograms(self, step: int, values: Mapping[str, "Tensor"]) -> None:
        pass

    def graph(self, module: "nn.Module", inputs: Any) -> None:
        pass

    def summary(self, step: int, summary: Any) -> None:
        """One of TensorBoard's own, of any kind. Its tags may be changed in place."""


class PrefixedLogger(Logger):
    """For one part of a method that has several."""

    def __init__(self, parent: Logger, prefix: str) -> None:
        self._parent, self._prefix = parent, prefix
        self.active, self.folder, self.prefix = parent.active, parent.folder, parent.prefix + prefix

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        self._parent.scalars(step, {self._prefix + name: values[name] for name in values})

    def histograms(self, step: int, values: Mapping[str, "Tensor"]) -> None:
        self._parent.histograms(step, {self._prefix + name: values[name] for name in values})

    def graph(self, module: "nn.Module", inputs: Any) -> None:
        self._parent.graph(module, inputs)

    def summary(self, step: int, summary: Any) -> None:
        for value in summary.value:
            if value.metadata.plugin_data.plugin_name != "custom_scalars":  # found by its tag
                value.tag = self._prefix + value.tag
        self._parent.summary(step, summary)


class RenamingLogger(PrefixedLogger):
    """Passes on only the scalars in `names`, under the names that it gives."""

    def __init__(self, parent: Logger, names: Mapping[str, str]) -> None:
        super().__init__(parent, "")
        self._names = names

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        chosen = {new: values[old] for old, new in self._names.items() if old in values}
        self._parent.scalars(step, chosen)
