"""The settings under `model.trainer`."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from beban.config.settings import Settings
from beban.support.errors import BebanError
from beban.support.settings import Count, NonNegative, Positive, Share

Steps = Annotated[int, Field(ge=0, le=10**9)]


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Settings):
    section: ClassVar[str] = "model.trainer"

    steps: Literal["auto"] | Steps = "auto"
    most_steps: Steps = 2000  # that `auto` gives
    epochs: Steps | None = None  # None draws with replacement
    batch_size: Annotated[int, Field(ge=1, le=2**20)] | None = 256  # None is the full batch
    accumulate: Annotated[int, Field(ge=1, le=2**12)] = 1  # batches for each update
    schedule_every: Literal["step", "epoch"] = "step"
    validation: Share | Count = 0.1  # a share of each series, or so many periods
    validation_windows: Count | None = 512
    learn_validation: Literal["auto"] | bool = "auto"
    validate_every: Literal["auto"] | Count = "auto"
    patience: Count | None = 30  # validations with no better loss
    clip: Positive | None = 1.0
    ema: Share | None = None  # the decay of averaged weights
    precision: Literal["float32", "bfloat16"] = "float32"
    vmap: Literal["auto"] | bool = "auto"
    compile: bool = False
    devices: Annotated[int, Field(ge=1, le=1024)] = 1  # processes
    callbacks: tuple[Any, ...] = ()
    checkpoint_seconds: NonNegative | None = 30
    histograms: bool = False
    graph: bool = False

    def __post_init__(self) -> None:
        # As a number, false would be 0: a checkpoint at every step, or no training at all.
        for field in fields(self):
            key, value = field.name, getattr(self, field.name)
            takes_it = "bool" in str(field.type) or (key == "validation" and value is False)
            if isinstance(value, bool) and not takes_it:
                raise BebanError(
                    f"{self.key(key)}={str(value).lower()} is not valid: it is not a switch. "
                    "Give a value, or null where there is to be none."
                )
        super().__post_init__()
        if self.batch_size is None:
            self.refuse_changed("accumulate", because="on a full batch")

    def update_size(self, examples: int) -> int:
        """How many of so many examples make one update."""
        return examples if self.batch_size is None else self.batch_size * self.accumulate

    def epoch_steps(self, examples: int) -> int:
        """A pass leaves out the examples that would not fill its last update."""
        return max(1, examples // self.update_size(examples))

    def schedule_steps(self, examples: int) -> int:
        """Updates for each step of the scheduler."""
        return self.epoch_steps(examples) if self.schedule_every == "epoch" else 1
