"""A rank other than 0. It takes part in each training that it is sent, and writes nothing."""

import io
import os
import shutil
import signal
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from torch import distributed as dist

from beban.nn.processes import OUT_OF_MEMORY, Order, join_launched, join_started
from beban.nn.ranks import DistributedRanks, is_lost_connection
from beban.support.context import use_context
from beban.support.errors import BebanWarning, NotEnoughMemory, plain_message
from beban.support.logger import Logger


def follow_launched() -> int:
    """As one of torchrun's processes, until rank 0 is done. Returns the exit code."""
    try:
        _follow(join_launched(), int(os.environ["LOCAL_RANK"]))
    except RuntimeError as error:
        if not is_lost_connection(error):
            raise
        return 1  # the process that failed says why
    dist.destroy_process_group()
    return 0


def _follow_started(folder: Path, rank: int, count: int) -> None:
    """As a process that rank 0 started. That one reports its errors, and ends it."""

    def end_with_rank_0() -> None:
        os.read(sys.stdin.fileno(), 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    (watcher := threading.Thread(target=end_with_rank_0, daemon=True)).start()
    try:
        (folder / f"ready-{rank}").touch()
        _follow(join_started(folder, rank, count), rank)
    except Exception as error:
        if is_lost_connection(error):
            watcher.join(timeout=1)  # if it was rank 0 that ended, the folder is tidied away
            os._exit(0)
        with suppress(OSError):
            told = plain_message(error) or traceback.format_exc()
            (folder / f"error-{rank}").write_text(told, encoding="utf-8")
        os._exit(OUT_OF_MEMORY if isinstance(error, NotEnoughMemory) else 1)


def _follow(idle: Any, local_rank: int) -> None:
    warnings.simplefilter("ignore", BebanWarning)  # rank 0 gives the same ones
    while True:
        box: list[Order | None] = [None]
        dist.broadcast_object_list(box, src=0, group=idle)
        if (order := box[0]) is None:
            return
        _take_part(order, local_rank)
        torch.cuda.empty_cache()
        sys.stdout.flush()


def _take_part(order: Order, local_rank: int) -> None:
    device = order.device
    if device.type == "cuda":
        device = torch.device("cuda", (device.index + local_rank) % torch.cuda.device_count())
        torch.cuda.set_device(device)
    sys.path += [each for each in order.path if each not in sys.path]
    torch.set_num_threads(order.threads)
    torch.use_deterministic_algorithms(order.deterministic, warn_only=True)
    ranks = DistributedRanks(device, order.seed)
    try:
        with ranks.together():
            place = {str(order.device): str(device)}
            work = torch.load(io.BytesIO(order.work), place, weights_only=False)
        with use_context(logger=Logger(), checkpoints=None, callbacks=(), stage=order.stage):
            work(device, ranks)
    except Exception:
        if not ranks.parted_cleanly:
            raise


if __name__ == "__main__":
    _follow_started(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
