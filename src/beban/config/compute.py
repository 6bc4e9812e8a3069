"""Where tensors live, and how many are held at once."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import ClassVar

import torch

from beban.config.settings import Settings
from beban.support.context import run_context, use_context
from beban.support.errors import BebanError
from beban.support.settings import Count

WORTH_THREADS = 2**15  # numbers in an operation, below which torch does not split most of them


@dataclass(frozen=True, kw_only=True)
class Compute(Settings):
    section: ClassVar[str] = ""

    device: str = "auto"
    memory_mb: Count = 1024
    deterministic: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"auto|cpu|mps|cuda(:(0|[1-9][0-9]{0,2}))?", self.device):
            raise BebanError(
                f"device={self.device} is not valid: expected auto, cpu, cuda, cuda:N or mps."
            )

    def torch_device(self) -> torch.device:
        # auto passes over MPS, whose lack of float64 would change the results.
        if self.device == "auto":
            return torch.device("cuda" if torch.cuda.is_available() else "cpu")
        kind, _, index = self.device.partition(":")
        if not getattr(torch, kind).is_available():
            raise BebanError(f"device={self.device} is not available here. Use device=cpu.")
        if index and int(index) >= (count := torch.cuda.device_count()):
            raise BebanError(
                f"device={self.device} is not available: the last GPU here is cuda:{count - 1}."
            )
        if kind == "mps":
            _require_mps_operations()
        return torch.device(self.device)

    @contextmanager
    def settings(self) -> Iterator[None]:
        """The memory budget and torch's own switches, for the length of some work."""
        with ExitStack() as stack:
            lasting = run_context().lasting or stack
            stack.enter_context(use_context(memory_mb=self.memory_mb, lasting=lasting))
            if self.device.startswith("cuda:"):
                # What a user's module makes with a bare "cuda" goes to the same GPU.
                stack.enter_context(torch.cuda.device(self.torch_device()))
            if self.deterministic and not torch.are_deterministic_algorithms_enabled():
                os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # cuBLAS requires it
                cudnn = torch.backends.cudnn
                stack.callback(setattr, cudnn, "benchmark", cudnn.benchmark)
                cudnn.benchmark = False
                stack.callback(torch.use_deterministic_algorithms, False)
                # An operation with no deterministic form is named in a warning.
                torch.use_deterministic_algorithms(True, warn_only=True)
            yield


def _require_mps_operations() -> None:
    """torch's MPS backend gains operations with each release. Fits and bands need these."""
    operations: dict[str, Callable[[torch.Tensor], object]] = {
        "nanmedian": lambda x: x.nanmedian(dim=0),
        "linalg.cholesky_ex": torch.linalg.cholesky_ex,
        "linalg.solve": lambda x: torch.linalg.solve(x, x),
    }
    for name, operation in operations.items():
        try:
            operation(torch.eye(2, device="mps"))
        except RuntimeError:
            raise BebanError(
                f"device=mps lacks {name} in torch {torch.__version__}. Use device=cpu or a later "
                "torch, or set the environment variable PYTORCH_ENABLE_MPS_FALLBACK=1."
            ) from None


@contextmanager
def threads_for(numbers: int) -> Iterator[None]:
    """One thread for small operations: more gain nothing, and on busy cores wait for each other."""
    threads = torch.get_num_threads()
    if threads == 1 or numbers >= WORTH_THREADS:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
