"""Errors of a training that a setting cures, in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager

from beban.support.errors import BebanError, NotEnoughMemory, is_out_of_memory


@contextmanager
def plain_failures() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_out_of_memory(error):
            raise NotEnoughMemory(
                "Training ran out of memory. Lower model.trainer.batch_size, and raise "
                "model.trainer.accumulate for the same updates; or use a smaller network."
            ) from None
        if type(error).__module__.startswith(("torch._dynamo", "torch._inductor")):
            cause = str(getattr(error, "inner_exception", error)).strip().partition("\n")[0]
            raise BebanError(
                f"torch.compile failed: {cause.rstrip('.')}. Set model.trainer.compile=false."
            ) from None
        raise
