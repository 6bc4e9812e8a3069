"""Writing one TensorBoard run, in bulk."""

import math
import struct
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import hparams, text

from beban.support.files import atomic


class TensorBoardLogger:
    """Collects summaries and writes them at once: a `SummaryWriter` costs a thread for each run,
    and would hide a full disk in it."""

    def __init__(self) -> None:
        self._events = [Event(wall_time=time.time(), file_version="brain.Event:2")]

    def line(self, tag: str, steps: Iterable[int], values: Iterable[float]) -> None:
        for step, value in zip(steps, values, strict=True):
            if math.isfinite(value):
                self._add(Summary(value=[Summary.Value(tag=tag, simple_value=value)]), int(step))

    def text(self, tag: str, markdown: str) -> None:
        self._add(text(tag, markdown))

    def image(self, tag: str, png: bytes) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(width=width, height=height, colorspace=4, encoded_image_string=png)
        self._add(Summary(value=[Summary.Value(tag=tag, image=image)]))

    def result(self, settings: Mapping[str, Any], scores: Mapping[str, float]) -> None:
        """A row of the hparams table."""
        plain = {
            key: value if isinstance(value, int | float) else str(value)
            for key, value in settings.items()
        }
        # Without the experiment's summary, TensorBoard shows the union of all runs' columns.
        _, start, end = hparams(plain, dict(scores))
        self._add(start)
        self._add(end)
        for tag, value in scores.items():
            self.line(tag, [0], [value])

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"events.out.tfevents.{int(time.time())}.beban"
        with atomic(path) as scratch, scratch.open("wb") as file:
            records = RecordWriter(file)
            for event in self._events:
                records.write(event.SerializeToString())

    def _add(self, summary: Summary, step: int = 0) -> None:
        self._events.append(Event(wall_time=time.time(), step=step, summary=summary))
