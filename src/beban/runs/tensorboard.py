"""Writing a TensorBoard run, as the work goes on."""

import io
import math
import struct
import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData
from torch import Tensor, nn
from torch.utils.tensorboard.summary import histogram, hparams, text

from beban.config.configs import dotted
from beban.runs.event_files import LoggedPoint, even_times, events_in, fit_times, is_whole
from beban.runs.event_records import event_record
from beban.runs.folder import EVENT_FILES
from beban.support.arrays import Values
from beban.support.errors import warn
from beban.support.files import atomic
from beban.support.logger import Logger

HISTOGRAM_BINS = 64
_CURVES = ("simple_value", "histo")


class TensorBoardLogger(Logger):
    """Each call reaches the file before it returns: a `SummaryWriter` costs a thread for each run,
    would hide a full disk in it, and loses its queue to a kill.

    A tag's steps only rise. So a repeated run adds to the curves of the one that was killed, in a
    file of its own, as the other may end in half a record. `finish` moves all their events to one.
    """

    active = True

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = self._folder = folder
        self._finished: dict[str, list[Event]] = {}  # curves that replace live ones
        self._last: dict[str, int] = {}
        self._has_graph = False
        for _, event in events_in(self._files()):
            self._has_graph |= event.HasField("graph_def")
            for value in event.summary.value:
                if value.WhichOneof("value") in _CURVES:
                    self._last[value.tag] = event.step
        self._path = self._next_path()
        self._write([_version()])

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        self._write(self._points((tag, step, value) for tag, value in values.items()))

    def line(self, tag: str, steps: Iterable[int], values: Iterable[float]) -> None:
        self._write(self._points((tag, *point) for point in zip(steps, values, strict=True)))

    def curves(self, lines: Mapping[str, tuple[Values, Values]], seconds: float) -> None:
        """The finished curves of a fit that took `seconds`, as steps and values by tag.

        Those that were logged live are replaced by `finish`.
        """
        live, now = self._live_points() if self._last else {}, time.time()
        for tag, (steps, values) in lines.items():
            # A fit's other curves may be logged in bursts, after their steps.
            clock = next((x for x in (f"{tag.rpartition('/')[0]}/loss", tag) if x in live), None)
            shared = tag.count("/") > 1  # a component took only some of the seconds
            if clock and (
                shared or not seconds or is_whole(live[clock], *lines.get(clock, lines[tag]))
            ):
                times = fit_times(live[clock], steps)
            else:
                times = even_times(now, seconds, steps)
            points = zip(steps.tolist(), values.tolist(), times.tolist(), strict=True)
            events = [_point(tag, *point) for point in points if math.isfinite(point[1])]
            if tag in live:
                self._finished[tag] = events
            else:
                self._write(events)

    def finish(self) -> None:
        """Write the events anew, with the finished curves in place of the live ones."""
        if not self._finished:
            return
        old, path = self._files(), self._next_path()
        events = [_version()]
        # A running TensorBoard then forgets what it has read, which would include a user's own.
        if len(old) == len(list(self._path.parent.glob(EVENT_FILES))):
            start = SessionLog(status=SessionLog.START)
            events += [
                Event(wall_time=time.time(), session_log=start)
            ] * 2  # the first is no restart
        for _, event in events_in(old):
            if not any(value.tag in self._finished for value in event.summary.value):
                events.append(event)
        events += (event for curve in self._finished.values() for event in curve)
        with atomic(path) as scratch:
            scratch.write_bytes(b"".join(event_record(x.SerializeToString()) for x in events))
        for file in old:  # emptied, as TensorBoard never gets past a file that has vanished
            file.write_bytes(event_record(_version().SerializeToString()))
        self._path, self._finished = path, {}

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

    def result(
        self, settings: Mapping[str, Any], scores: Mapping[str, float], row: str = ""
    ) -> None:
        """A row of the hparams table. Nested settings get a column each.

        Runs that name the same `row` share it.
        """
        cells = {
            key: value if isinstance(value, int | float) else str(value)
            for key, value in dotted(settings).items()
        }
        # Without the experiment's summary, TensorBoard shows the union of all runs' columns.
        _, start, end = hparams(cells, dict(scores))
        plugin = start.value[0].metadata.plugin_data
        content = HParamsPluginData.FromString(plugin.content)
        content.session_start_info.group_name = row
        plugin.content = content.SerializeToString()
        self._add(start)
        self._add(end)
        self.scalars(0, scores)

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{EVENT_FILES}.beban"))

    def _next_path(self) -> Path:
        """TensorBoard reads files in the order of their names."""
        stamps = (path.name.split(".")[3] for path in self._folder.glob(EVENT_FILES))
        stamp = max([int(time.time()), *(int(each) + 1 for each in stamps if each.isdigit())])
        return self._folder / f"events.out.tfevents.{stamp}.beban"

    def _live_points(self) -> dict[str, list[LoggedPoint]]:
        points = defaultdict(list)
        for attempt, event in events_in(self._files()):
            for value in (x for x in event.summary.value if x.HasField("simple_value")):
                point = LoggedPoint(event.step, value.simple_value, event.wall_time, attempt)
                points[value.tag].append(point)
        return dict(points)

    def _points(self, points: Iterable[tuple[str, int, float]]) -> Iterator[Event]:
        for tag, step, value in points:
            if math.isfinite(value) and self._advanced(tag, step):
                yield _point(tag, step, value, time.time())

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


def _version() -> Event:
    return Event(wall_time=time.time(), file_version="brain.Event:2")


def _point(tag: str, step: int, value: float, at: float) -> Event:
    summary = Summary(value=[Summary.Value(tag=tag, simple_value=value)])
    return Event(wall_time=at, step=int(step), summary=summary)
