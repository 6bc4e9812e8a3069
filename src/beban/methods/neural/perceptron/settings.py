"""The settings that `rprop` and `backprop` share, and what `auto` means for each."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self, cast, get_args

from pydantic import Field, StrictBool
from torch import nn

from beban.config.targets import imported
from beban.core.features.lags import LaggedMethod
from beban.core.history import Outline
from beban.core.transform import TransformSetting, difference_lags
from beban.nn.activations import Activation, ActivationName
from beban.nn.stacked.perceptron import OutputName, Start
from beban.support.errors import BebanError
from beban.support.settings import NonNegative, Positive, Share

AUTO_MEMBERS = 3
AUTO_FINAL_EPOCHS = 200
Units = Annotated[int, Field(ge=1, le=10_000)]
Members = Annotated[int, Field(ge=1, le=1000)]
ImportPath = Annotated[str, Field(pattern=r"\.")]
ActivationSetting = ActivationName | Literal["auto"] | ImportPath | type[nn.Module]
Epochs = Annotated[int, Field(ge=1, le=10**12)]


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(LaggedMethod):
    transform: TransformSetting = "auto"
    hidden: Units = 8
    activation: ActivationSetting = "scaled_tanh"
    output: OutputName = "linear"
    scaling: Literal["standard", "min_max", "symmetric"] = "standard"
    init: Start = "uniform"
    loss: Literal["mse", "half_sse", "mae", "huber"] = "mse"
    huber_delta: Positive = 1.0
    epochs: Epochs = 5000
    threshold: Positive | None = None
    validation: Share = 0.2
    patience: Epochs = 200
    precision: Literal["float64", "float32"] = "float64"
    # conf/ has other values for the rest. A config.yaml that lacks them means these.
    tolerance: Share = 0.0
    centre: StrictBool | Literal["auto"] = True
    members: Members | Literal["auto"] = 1
    weight_decay: NonNegative | Literal["auto"] = 0.0
    bias: StrictBool | Literal["auto"] = True
    seasonal_lags: StrictBool = False
    final_epochs: Annotated[int, Field(ge=0, le=10**12)] | Literal["auto"] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.validation:
            self.refuse_changed("patience", because="with model.validation=0")
            if self.final_epochs != "auto":
                self.refuse_changed("final_epochs", because="with model.validation=0")
        if not self.centre and self.scaling != "standard":
            raise BebanError("model.centre=false needs model.scaling=standard.")
        if self.loss != "huber":
            self.refuse_changed("huber_delta", because="without model.loss=huber")
        if self.output == "relu" and self.scaling != "min_max":
            raise BebanError("model.output=relu is never negative, so add model.scaling=min_max.")
        if self.output == "logistic" and self.scaling != "min_max":
            raise BebanError("model.output=logistic gives 0 to 1, so add model.scaling=min_max.")

    @property
    def per_pattern(self) -> bool:
        return False

    def default_lags(self, outline: Outline) -> tuple[int, ...]:
        day, season = outline.frequency.per_day, outline.frequency.season
        seasonal = self.seasonal_lags and self.on_differences(outline)
        if outline.frequency.sub_daily and 4 * outline.steps > day:
            # Fed its own output for hours on end, a network drifts. These lags avoid that.
            return (day, 2 * day, season, 2 * season) if seasonal else (day, 2 * day, season)
        if seasonal and outline.frequency.months == 1:
            # The months between add weights to learn from few patterns, and little else.
            return (1, 2, 3, season, season + 1)
        return super().default_lags(outline)

    def simpler_variants(self, outline: Outline) -> list[Self]:
        options, shorter = super().simpler_variants(outline), replace(self, seasonal_lags=False)
        return options if shorter.design(outline) == self.design(outline) else [shorter, *options]

    def default_activation(self, outline: Outline) -> ActivationName:
        return "scaled_tanh"

    def on_differences(self, outline: Outline) -> bool:
        """Whether an output of zero can mean "no change", which makes small weights safe."""
        lags = difference_lags(self.transform, outline.frequency)
        return self.scaling == "standard" and bool(lags)

    def on_monthly_differences(self, outline: Outline) -> bool:
        return outline.frequency.months == 1 and self.on_differences(outline)

    def has_bias(self, outline: Outline) -> bool:
        """On differences a bias is the past's mean growth, which would go on after it has ended."""
        return not self.on_monthly_differences(outline) if self.bias == "auto" else self.bias

    def hidden_activation(self, outline: Outline) -> Activation:
        """A built-in name, or a class of the user's."""
        if self.activation == "auto":
            return self.default_activation(outline)
        if self.activation in get_args(ActivationName):
            return cast(ActivationName, self.activation)
        kind = imported(self.activation, "model.activation")
        try:
            usable = issubclass(kind, nn.Module) and not kind().state_dict()
        except TypeError:
            usable = False
        if not usable:
            raise BebanError(
                f"model.activation={self.activation} must be an nn.Module class that takes no "
                "arguments and has no weights, such as torch.nn.Softplus."
            )
        return cast(type[nn.Module], kind)

    def member_count(self, outline: Outline) -> int:
        if self.members != "auto":
            return self.members
        # Hours give so many patterns that the start matters little, and each member costs much.
        return 1 if outline.frequency.sub_daily else AUTO_MEMBERS

    def final_epoch_count(self, outline: Outline) -> int:
        if self.final_epochs != "auto":
            return self.final_epochs
        # Months are too few to leave the latest unlearned, and the decay prevents an overfit.
        safe = self.weight_decay == "auto" and self.on_monthly_differences(outline)
        return min(self.epochs, AUTO_FINAL_EPOCHS) if safe and self.validation else 0
