"""The other processes of a distributed training: starting them, handing them work, ending them.

Rank 0 is the process that does the job, and alone writes its files. The others wait for each
training, which is sent to them pickled. They are started here, or by `torchrun`.
"""

import atexit
import errno
import io
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import torch
from torch import distributed as dist

from beban.nn.ranks import DistributedRanks, PeerFailed, Ranks, is_lost_connection
from beban.support.context import run_context
from beban.support.errors import BebanError, NotEnoughMemory

Result = TypeVar("Result")
Work = Callable[[torch.device, Ranks], Result]
IDLE = timedelta(days=365)  # between trainings, a job may do other work for any length of time
LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"
OUT_OF_MEMORY = 12  # the exit code of a process that ran out of it


class Order(NamedTuple):
    """A training, and the surroundings in which rank 0 does it."""

    work: bytes
    device: torch.device
    seed: int
    stage: str
    path: list[str]
    threads: int
    deterministic: bool


class Team:
    """The default process group, as rank 0 sees it."""

    current: "Team | None" = None

    def __init__(self, count: int, launched: bool) -> None:
        self.count, self.launched = count, launched
        self.processes: list[subprocess.Popen[bytes]] = []
        self.folder = tempfile.TemporaryDirectory(prefix="beban-ranks-")
        self.idle: Any = None  # the group in which the others wait; None if they cannot be reached
        try:
            self.idle = join_launched() if launched else self._start()
        except BaseException:
            self.close()
            raise
        Team.current = self

    def run(self, work: Work[Result], device: torch.device, seed: int) -> Result:
        threads = torch.get_num_threads()
        order = Order(
            work=serialized(work),
            device=torch.empty(0, device=device).device,  # with its index
            seed=seed,
            stage=run_context().stage,
            path=[str(Path(each).absolute()) for each in sys.path],
            threads=max(1, threads // self.count),
            deterministic=torch.are_deterministic_algorithms_enabled(),
        )
        ranks = DistributedRanks(device, seed)
        try:
            torch.set_num_threads(order.threads)
            dist.broadcast_object_list([order], src=0, group=self.idle)
            with ranks.together():  # the others unpickle
                pass
            return work(device, ranks)
        except PeerFailed as failure:
            raise _child_error(str(failure)) from None
        except BaseException as error:
            if ranks.parted_cleanly:
                raise
            cause = self._why_lost() if is_lost_connection(error) else None
            self.idle = None
            self.close()
            if cause:
                raise cause from None
            raise
        finally:
            torch.set_num_threads(threads)

    def close(self) -> None:
        if self.launched and self.idle is not None:
            with suppress(RuntimeError):
                dist.broadcast_object_list([None], src=0, group=self.idle)
        for process in self.processes:
            with process:
                process.kill()
        # What torchrun started cannot be started again, so that team stays, out of reach.
        if Team.current in (self, None) and not self.launched:
            Team.current = None
        if dist.is_initialized() and Team.current in (self, None):
            dist.destroy_process_group()
        self.processes, self.idle = [], None
        self.folder.cleanup()

    def _start(self) -> Any:
        folder = Path(self.folder.name)
        env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        for rank in range(1, self.count):
            command = [sys.executable, "-P", "-m", "beban.nn.follower", folder, rank, self.count]
            # The pipe carries nothing. It closes when this process ends, however that is.
            self.processes.append(
                subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, env=env)
            )
        # torch would wait half an hour for a process that failed to start.
        while len(list(folder.glob("ready-*"))) < len(self.processes):
            if any(process.poll() is not None for process in self.processes):
                raise self._why_lost()
            time.sleep(0.02)
        return join_started(folder, 0, self.count)

    def _why_lost(self) -> Exception:
        deadline = time.monotonic() + 5  # its sockets close before it has ended
        while self.processes and time.monotonic() < deadline:
            if any(process.poll() is not None for process in self.processes):
                break
            time.sleep(0.02)
        what = "Another process of this training has ended, or does not answer"
        ended = {rank: x.poll() for rank, x in enumerate(self.processes, 1) if x.poll() is not None}
        for rank, code in ended.items():
            name = f"Process {rank} of this training"
            if (told := Path(self.folder.name, f"error-{rank}")).exists():
                kind = NotEnoughMemory if code == OUT_OF_MEMORY else _child_error
                return kind(f"{name} failed. {told.read_text(encoding='utf-8')}")
            if code:
                how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
                what = f"{name} has ended ({how})"
        return _child_error(f"{what}. Repeat the command to go on from the last checkpoint")


def on_ranks(work: Work[Result], count: int, device: torch.device, seed: int) -> Result:
    """Do `work` in `count` processes, and return rank 0's result. They last as long as the job."""
    team = Team.current
    launched = team.count if team and team.launched else launched_count() if count > 1 else 0
    if launched and count not in (1, launched):
        raise BebanError(
            f"torchrun started {launched} processes, and model.trainer.devices={count}. "
            "Make them the same."
        )
    if (count := launched or count) == 1:
        return work(device, Ranks())
    _require_devices(1 if launched else count, device)
    with ExitStack() as stack:
        if team and team.count != count:
            team.close()
        if (team := Team.current) is None and dist.is_initialized():
            raise BebanError("model.trainer.devices makes its own process group. Do not make one.")
        if team is None and launched:
            if int(os.environ["RANK"]):  # in a script, only rank 0 goes on from here
                raise SystemExit(_follow_launched())
            atexit.register((team := Team(count, launched=True)).close)
        elif team is None:
            team = Team(count, launched=False)
            (run_context().lasting or stack).callback(team.close)
        if team.idle is None:
            raise _child_error("torchrun's other processes have ended. Repeat the command")
        return team.run(work, device, seed)


def under_torchrun(command: Callable[[], None]) -> int:
    """Rank 0 runs the command, and the others take part in its trainings. Returns the exit code."""
    if int(os.environ["RANK"]):
        return _follow_launched()
    with closing(Team(count, launched=True)) if (count := launched_count()) else nullcontext():
        command()
    return 0


def _follow_launched() -> int:
    from beban.nn.follower import follow_launched  # which imports this module

    return follow_launched()


def launched_count() -> int:
    """How many processes torchrun started, if it started this one and others. Else 0."""
    count = int(os.environ.get("WORLD_SIZE", 1)) if dist.is_torchelastic_launched() else 1
    return count if count > 1 else 0


def join_launched() -> Any:
    one_machine = os.environ.get("LOCAL_WORLD_SIZE") == os.environ["WORLD_SIZE"]
    # So that a sweep's workers do not take themselves for this rank.
    os.environ.pop("TORCHELASTIC_RUN_ID")
    return _join(loopback=one_machine)


def join_started(folder: Path, rank: int, count: int) -> Any:
    store = dist.FileStore(str(folder / "store"), count)
    return _join(loopback=True, store=store, rank=rank, world_size=count)


def serialized(content: Any) -> bytes:
    """cloudpickle also takes the classes of a script or a notebook."""
    import cloudpickle

    buffer = io.BytesIO()
    try:
        torch.save(content, buffer, pickle_module=cloudpickle)
    except Exception as error:
        raise BebanError(
            f"With model.trainer.devices, the loss and the callbacks are pickled for the other "
            f"processes, which failed: {error}. Name a callback by its _target_."
        ) from None
    return buffer.getvalue()


def _join(loopback: bool, **rendezvous: Any) -> Any:
    """Returns the group in which to wait for work."""
    with_gpus = torch.cuda.is_available() and dist.is_nccl_available()
    if loopback and with_gpus:  # NCCL connects later, at its first use
        os.environ.setdefault("NCCL_SOCKET_IFNAME", LOOPBACK)
    with _gloo_on_loopback(loopback):
        dist.init_process_group("cpu:gloo,cuda:nccl" if with_gpus else "gloo", **rendezvous)
        return dist.new_group(backend="gloo", timeout=IDLE)


@contextmanager
def _gloo_on_loopback(wanted: bool) -> Iterator[None]:
    """On one machine, no port is opened to the network."""
    with ExitStack() as stack:
        if wanted and sys.platform != "win32":
            if (before := os.environ.get("GLOO_SOCKET_IFNAME")) is None:
                stack.callback(os.environ.pop, "GLOO_SOCKET_IFNAME")
            else:
                stack.callback(os.environ.update, GLOO_SOCKET_IFNAME=before)
            os.environ["GLOO_SOCKET_IFNAME"] = LOOPBACK
        yield


def _require_devices(count: int, device: torch.device) -> None:
    if device.type == "mps" or not dist.is_available():
        raise BebanError(f"torch cannot train in several processes on {device.type} here.")
    if device.type == "cuda" and count > (gpus := torch.cuda.device_count()):
        raise BebanError(
            f"model.trainer.devices={count} needs a GPU for each process, and there are {gpus}."
        )


def _child_error(message: str) -> ChildProcessError:
    """Not a BebanError, which a search would take for a bad candidate, and remember."""
    return ChildProcessError(errno.ECHILD, message.rstrip(".\n"))
