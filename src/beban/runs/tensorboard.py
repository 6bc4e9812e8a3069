"""Writing a TensorBoard run, as the work goes on."""

import io
import math
import struct
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from torch import Tensor, nn
from torch.utils.tensorboard.summary import histogram, hparams, text

from beban.config.configs import dotted
from beban.runs.event_records import event_record
from beban.runs.folder import EVENT_FILES
from beban.support.errors import warn
from beban.support.logger import Logger

HISTOGRAM_BINS = 64
_CURVES = ("simple_value", "histo")


class TensorBoardLogger(Logger):
    """Each call reaches the file before it returns: a `SummaryWriter` costs a thread for each run,
    would hide a full disk in it, and loses its queue to a kill.

    A tag's steps only rise. So a repeated run adds to the curves of the one that was killed, in a
    file of its own, as the other may end in half a record.
    """

    active = True

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        earlier = sorted(folder.glob(EVENT_FILES))
        self._last: dict[str, int] = {}
        self._has_graph = False
        for event in (event for path in earlier for event in _events(path)):
            self._has_graph |= event.HasField("graph_def")
            for value in event.summary.value:
                if value.WhichOneof("value") in _CURVES:
                    self._last[value.tag] = event.step
        # TensorBoard reads files in the order of their names.
        stamps = (path.name.split(".")[3] for path in earlier)
        stamp = max([int(time.time()), *(int(each) + 1 for each in stamps if each.isdigit())])
        self._path = folder / f"events.out.tfevents.{stamp}.beban"
        self._write([Event(wall_time=time.time(), file_version="brain.Event:2")])

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        self._write(self._points((tag, step, value) for tag, value in values.items()))

    def line(self, tag: str, steps: Iterable[int], values: Iterable[float]) -> None:
        self._write(self._points((tag, *point) for point in zip(steps, values, strict=True)))

    def histograms(self, step: int, values: Mapping[str, Tensor]) -> None:
        for tag, tensor in values.items():
            finite = tensor.detach().float().cpu()
            if len(finite := finite[finite.isfinite()]) and self._advanced(tag, step):
                self._add(histogram(tag, finite.double().numpy(), HISTOGRAM_BINS), step)

    def graph(self, module: nn.Module, inputs: Any) -> None:
        from torch.utils.tensorboard._pytorch_graph import graph

        if self._has_graph:
            return
        self._has_graph = True
        try:
            with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
                traced, _ = graph(module, inputs if type(inputs) is tuple else (inputs,))
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            warn(f"TensorBoard gets no graph, as torch.jit.trace failed on the network: {cause}")
            return
        self._write([Event(wall_time=time.time(), graph_def=traced.SerializeToString())])

    def summary(self, step: int, summary: Summary) -> None:
        curves = [x.tag for x in summary.value if x.WhichOneof("value") in _CURVES]
        if all(self._advanced(tag, step) for tag in curves):
            self._add(summary, step)

    def text(self, tag: str, markdown: str) -> None:
        self._add(text(tag, markdown))

    def image(self, tag: str, png: bytes) -> None:
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(width=width, height=height, colorspace=4, encoded_image_string=png)
        self._add(Summary(value=[Summary.Value(tag=tag, image=image)]))

    def result(self, settings: Mapping[str, Any], scores: Mapping[str, float]) -> None:
        """A row of the hparams table. Nested settings get a column each."""
        # Without the experiment's summary, TensorBoard shows the union of all runs' columns.
        cells = {
            k: v if isinstance(v, int | float) else str(v) for k, v in dotted(settings).items()
        }
        _, start, end = hparams(cells, dict(scores))
        self._add(start)
        self._add(end)
        self.scalars(0, scores)

    def _points(self, points: Iterable[tuple[str, int, float]]) -> Iterator[Event]:
        for tag, step, value in points:
            if math.isfinite(value) and self._advanced(tag, step):
                summary = Summary(value=[Summary.Value(tag=tag, simple_value=value)])
                yield Event(wall_time=time.time(), step=int(step), summary=summary)

    def _advanced(self, tag: str, step: int) -> bool:
        if step <= self._last.get(tag, -1):
            return False
        self._last[tag] = step
        return True

    def _add(self, summary: Summary, step: int = 0) -> None:
        self._write([Event(wall_time=time.time(), step=step, summary=summary)])

    def _write(self, events: Iterable[Event]) -> None:
        with self._path.open("ab") as file:
            file.writelines(event_record(event.SerializeToString()) for event in events)


def _events(path: Path) -> Iterator[Event]:
    """The whole records of a file. Each is a length, a checksum, the event and a checksum."""
    content, at = path.read_bytes(), 0
    while at + 12 <= len(content):
        (length,) = struct.unpack_from("<Q", content, at)
        if at + 16 + length > len(content):
            return
        yield Event.FromString(content[at + 12 : at + 12 + length])
        at += 16 + length
