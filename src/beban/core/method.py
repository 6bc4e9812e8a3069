"""What a forecasting method must provide.

A method is a frozen dataclass of settings. It says what it `needs`, and `learn` turns a history
into a forecaster. Checks, transforms, chunking and saving are done for it: see `fitting`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from torch import Tensor, nn

from beban.config.configs import composed_config, merged
from beban.config.settings import Settings
from beban.core.bands import BAND_EDGES as BAND_EDGES
from beban.core.guards.missing import ForecastWindows, report_divergence
from beban.core.history import History, Outline
from beban.core.transform import TransformSetting
from beban.plotting.charts import Chart


@dataclass(frozen=True)
class Needs:
    """What a method asks of each row. Lengths count periods, and None means all there are."""

    minimum: int  # fewest values that it can learn from
    lookback: int | None  # latest values that a forecast reads
    training: int | None = None  # latest values that learning reads
    known: tuple[str, ...] = ()  # known covariates that it reads over the forecast period
    width: int = 8  # numbers that it holds per value read, which sets the size of a chunk
    joint: bool = False  # whether a forecast reads all the series of its origin, as adjacent rows
    reference: int = 0  # of `lookback`, the earliest values, which only tell a guard what is usual

    @property
    def enough(self) -> int:
        """Values from which a forecast can be made."""
        return min(self.minimum, self.lookback - self.reference) if self.lookback else self.minimum


@dataclass(frozen=True)
class Curve:
    """A quantity over the course of learning, thinned to a few hundred points."""

    steps: Tensor  # [point]
    values: Tensor  # [row, point], NaN once a row has stopped; one row if the method is pooled
    kept: int | None = None  # the step whose weights were kept


class Distribution(NamedTuple):
    """All that a forecaster says of some rows."""

    point: Tensor  # as from `predict`
    quantiles: Tensor | None = None  # as from `quantiles`
    bands: Tensor | None = None  # as from `bands`


def _alias_hook(kind: type, name: str, former: str) -> None:
    """Make both names of a hook lead to its nearest override, under whichever name that is."""
    owner = next(vars(each) for each in kind.__mro__ if {name, former} & vars(each).keys())
    if owner.get(name) is not owner.get(former):  # or a copy here would hide a later base's
        for alias in (name, former):
            setattr(kind, alias, owner.get(name, owner.get(former)))


class Forecaster(ABC):
    """What was learned for each row of a history.

    Subclasses are frozen dataclasses of tensors, plain values, and tuples, dicts or dataclasses
    of those. Their class and field names are the format of a saved model.
    """

    def __init_subclass__(cls, **keys: object) -> None:
        super().__init_subclass__(**keys)
        _alias_hook(cls, "with_cached_state", "primed")

    @abstractmethod
    def predict(self, history: History, rows: Tensor) -> Tensor:
        """Forecast [row, step], using for row i of `history` what was learned for `rows[i]`.

        A row whose learning diverged is NaN.
        """

    @abstractmethod
    def describe(self, row: int) -> str:
        """What was learned for one row, in Markdown."""

    def quantiles(self, history: History, rows: Tensor) -> Tensor | None:
        """[row, step, level] for `outline.quantiles`. Without them, past errors give them."""
        return None

    def bands(self, history: History, rows: Tensor) -> Tensor | None:
        """[row, step, edge] for `BAND_EDGES`, of the same distribution as `quantiles`.

        An edge that is NaN, or all if this is None, follows from the quantiles and past errors.
        """
        return None

    def predict_distribution(self, history: History, rows: Tensor) -> Distribution:
        """What a backtest and a saved model call. Override it if one pass gives all three."""
        return Distribution(
            point=self.predict(history, rows),
            quantiles=self.quantiles(history, rows) if history.outline.quantiles else None,
            # A subclass is free to have a field of that name.
            bands=self.bands(history, rows) if callable(self.bands) else None,
        )

    def with_cached_state(self, history: History, rows: Tensor) -> "tuple[Forecaster, int] | None":
        """For forecasts from these very origins under other futures, where the past costs much.

        A forecaster that has read the past already, and the latest values that it still reads.
        """
        return None

    primed = with_cached_state

    def check_forecast(self, windows: ForecastWindows) -> None:
        """Refuse a model's forecast whose gaps have another cause than divergence."""
        return

    def module(self) -> nn.Module | None:
        """The trained network, if there is one."""
        return None

    def curves(self) -> dict[str, Curve]:
        return {}

    def charts(self, row: int) -> list[Chart]:
        return []


@dataclass(frozen=True, kw_only=True)
class Method(Settings, ABC):
    section: ClassVar[str] = "model"
    name: ClassVar[str]
    # A pooled method learns across the rows, which are then distinct series at one origin.
    # Any other must treat each row on its own: rows of later origins share its batch.
    pooled: ClassVar[bool] = False
    refits: ClassVar[bool] = False  # the default of task.refit
    random: ClassVar[bool] = False  # whether the seed matters
    any_range: ClassVar[bool] = False  # whether it holds far outside the range it learned on
    verbatim: ClassVar[bool] = False  # whether its forecasts stand with no floor and no checks
    batched: ClassVar[tuple[str, ...]] = ()  # settings that may differ within `learn_many`

    transform: TransformSetting = "none"

    def __init_subclass__(cls, **keys: object) -> None:
        super().__init_subclass__(**keys)
        _alias_hook(cls, "cheaper_variant", "lighter")
        _alias_hook(cls, "simpler_variants", "simpler")

    @abstractmethod
    def needs(self, outline: Outline) -> Needs:
        """Raises NotApplicable for a kind of data that the method cannot forecast."""

    @abstractmethod
    def learn(self, history: History, seed: int) -> Forecaster:
        """Random draws come from CPU generators made from `seed`, the same for every row."""

    def simpler_variants(self, outline: Outline) -> list[Self]:
        """Ever simpler readings of this method's `auto` settings, for data that is too short."""
        return []

    def stabilised(self, outline: Outline) -> bool:
        """Whether it feeds its forecasts back, and one that explodes is to be replaced."""
        return False

    def learns_bands(self, outline: Outline) -> bool:
        """Whether its forecaster gives every band and quantile, so that no errors are needed."""
        return False

    def conformalised(self, outline: Outline) -> bool:
        """Whether its own quantiles and bands are to be corrected by their past errors."""
        return False

    def cheaper_variant(self) -> Self:
        """A quicker form of the method, whose errors stand for its own in the first bands."""
        return self

    def with_validation(self, periods: int) -> Self:
        """The method, validating on so many of the latest periods, if it can be told to."""
        return self

    def check_backtest(self, windows: ForecastWindows) -> None:
        """Say why forecasts are missing, and refuse a backtest that has none to score."""
        none = bool((windows.missing == windows.wanted).all())
        report_divergence(
            self.name, windows.lacking(), none, ". The scores leave those forecasts out."
        )

    lighter, simpler = cheaper_variant, simpler_variants

    @classmethod
    def learn_many(cls, trials: Sequence[tuple[Self, int]], history: History) -> list[Forecaster]:
        """A forecaster per (method, seed). Override to learn them as one batch."""
        return [method.learn(history, seed) for method, seed in trials]


class BatchedMethod(Method):  # which defines `learn_many`
    def learn(self, history: History, seed: int) -> Forecaster:
        return self.learn_many([(self, seed)], history)[0]


class Trial(NamedTuple):
    method: Method
    seed: int


def batches_of(methods: Sequence[Method]) -> list[list[int]]:
    """The places of methods that are fitted as one: they differ only in `batched` settings."""
    batches: dict[str, list[int]] = {}
    for place, method in enumerate(methods):
        shared = [value for key, value in method.to_keys().items() if key not in method.batched]
        batches.setdefault(repr((type(method), shared)), []).append(place)
    return list(batches.values())


def build_method(name: str, /, **settings: Any) -> Method:
    """The method of `conf/model/NAME.yaml`, with `settings` in place of its defaults."""
    return Method.from_target(merged(composed_config("model", name), settings))
