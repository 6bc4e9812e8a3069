"""The `SummaryWriter` that a callback is handed. It writes through the run's own logger."""

from collections.abc import Callable, Mapping
from typing import Any

from torch import nn
from torch.utils.tensorboard import SummaryWriter

from beban.support.errors import BebanError
from beban.support.logger import Logger


class RunWriter(SummaryWriter):
    """Tags get the fit's prefix, and the step is the trainer's unless one is given. Where nothing
    is listening, `active` is false and nothing is written."""

    def __init__(self, logger: Logger, step: Callable[[], int]) -> None:
        # Not torch's, which opens a file and starts a thread.
        self.active, self._logger, self._step = logger.active, logger, step
        self.log_dir = str(logger.folder or "")
        self.file_writer = self.all_writers = None
        self.default_bins: Any = 64  # of a histogram

    def add_scalars(
        self,
        main_tag: str,
        tag_scalar_dict: Mapping[str, Any],
        global_step: int | None = None,
        walltime: float | None = None,
    ) -> None:
        """Under one heading. torch's would make each curve a run of its own."""
        for name, value in tag_scalar_dict.items():
            self.add_scalar(f"{main_tag}/{name}", value, global_step)

    def add_graph(self, model: nn.Module, input_to_model: Any = None, *_: Any, **__: Any) -> None:
        self._logger.graph(model, input_to_model)

    def add_embedding(
        self,
        mat: Any,
        metadata: Any = None,
        label_img: Any = None,
        global_step: int | None = None,
        tag: str = "default",
        metadata_header: Any = None,
    ) -> None:
        if self._logger.folder:
            step = self._step() if global_step is None else global_step
            name = self._logger.prefix + tag
            super().add_embedding(mat, metadata, label_img, step, name, metadata_header)

    def add_hparams(self, *_: Any, **__: Any) -> None:
        raise BebanError("A run writes its own row of hparams. Log a number with add_scalar.")

    # torch's other methods make a summary, and hand it to their file writer.

    def _get_file_writer(self) -> Any:
        return self

    def add_summary(self, summary: Any, global_step: int | None = None, *_: Any) -> None:
        self._logger.summary(self._step() if global_step is None else int(global_step), summary)
