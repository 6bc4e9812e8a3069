"""Putting a file's forecasts on the data's time axis, one for each series, origin and time."""

import numpy as np
import pandas as pd

from beban.data.frequency import Frequency
from beban.data.keys import DataKeys
from beban.data.reading.timeline.clock_changes import repeated_hours
from beban.methods.external.forecaster import ExternalForecaster
from beban.methods.external.reading import ForecastFile
from beban.support.errors import BebanError


def aligned(
    file: ForecastFile, source: str, frequency: Frequency, anchor: np.datetime64, keys: DataKeys
) -> ExternalForecaster:
    """`anchor` is any time on the axis. A month or a week may be labelled by any of its days."""
    stamps = {"origin": file.origins} if file.origins is not None else {}
    starts = {
        name: frequency.shift(anchor, frequency.periods(anchor, times))
        for name, times in (stamps | {"time": file.times}).items()
    }
    # The data may leave out periods that never occur, such as weekends.
    occurs = Frequency(frequency.minutes, frequency.months).periods(starts["time"], file.times) == 0
    between = occurs & (starts["time"] != file.times) & frequency.sub_daily
    if between.any() or not occurs.any():
        raise BebanError(
            f"{file.times[between.argmax()]} is not a time of this {frequency} data. "
            "Give forecasts for the data's own periods."
        )
    if stamps and (early := occurs & (starts["time"] <= starts["origin"])).any():
        raise BebanError(
            f"{file.times[early][0]} is forecast from the {file.columns.origin} "
            f"{stamps['origin'][early][0]}. That must be the time of the last value that was "
            "known, and so before the periods that are forecast."
        )
    series, names = pd.factorize(file.series)
    index = ["series", *starts]
    frame = pd.DataFrame(file.values).assign(series=series, **starts)[occurs].drop_duplicates()
    if frame.duplicated(index).any():
        _require_clock_change(frame, index, keys)
    table = frame.groupby(index).mean()
    found = {name: table.index.get_level_values(name).to_numpy() for name in index}
    return ExternalForecaster(
        source=f"The column {file.columns.forecast} of {source}",
        names=tuple(names),
        series=found["series"],
        origins=found["origin"].astype("datetime64[s]") if stamps else None,
        times=found["time"].astype("datetime64[s]"),
        values=table.to_numpy(),
        levels=tuple(file.columns.quantiles),
        edges={
            edge: 1 + file.columns.beside.index(name) for edge, name in file.columns.edges.items()
        },
    )


def _require_clock_change(frame: pd.DataFrame, index: list[str], keys: DataKeys) -> None:
    """Only the hour that the clock shows twice may have two forecasts, which are averaged."""
    times = frame["time"].to_numpy().astype("datetime64[s]")
    issues = frame.groupby(index[:-1]).ngroup().to_numpy()
    repeated = repeated_hours(times, issues, pd.DataFrame(index=range(len(times))), keys)
    repeated &= times != times.astype("datetime64[D]")
    if (twice := frame.duplicated(index).to_numpy() & ~repeated).any():
        raise BebanError(
            f"There are different forecasts for the period from {times[twice][0]}. Tell them apart "
            "with the columns series and origin, and give one for each period of the data."
        )
