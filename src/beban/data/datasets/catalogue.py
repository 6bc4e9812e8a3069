"""The named data sets. Each is a function that tidies its files, and a file in conf/data."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from beban.data.datasets.download import fetch, source_named
from beban.data.frequency import ANNUAL, HOURLY, MONTHLY, Frequency
from beban.data.keys import DataKeys
from beban.data.names import find
from beban.data.records import Records
from beban.support.errors import BebanError, suggestion

HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class DataSet:
    """`frame` has `time`, perhaps `series`, and then variables: the first is the usual target."""

    frame: pd.DataFrame
    frequency: Frequency
    note: str = ""


def catalogue_records(keys: DataKeys, notes: list[str]) -> Records:
    if keys.name not in DATA_SETS:
        raise BebanError(f"There is no data set {keys.name}. {suggestion(keys.name, DATA_SETS)}")
    data = DATA_SETS[keys.name]()
    notes.extend(filter(None, [data.note]))
    frame = data.frame
    variables = [name for name in frame if name not in ("series", "time")]

    def variable(name: str, key: str) -> str:
        return variables[find(name, variables, key, "variable", partly=False)]

    targets = [variable(name, "target") for name in keys.names("target")] or variables[:1]
    if len(targets) > 1:
        raise BebanError(f"data={keys.name} takes one data.target. Sweep over several with -m.")
    covariates = {}
    for key in ("known", "past"):
        for name in keys.names(key):
            if variable(name, key) == targets[0] and key == "known":
                raise BebanError(f"{name} is the target, so take it out of data.known.")
            covariates[name] = frame[variable(name, key)].to_numpy(float)
    series, names = pd.factorize(frame.get("series", pd.Series(keys.name, index=frame.index)))
    return Records(
        names=tuple(names),
        target_name=targets[0],
        frequency=data.frequency,
        series=series,
        times=frame["time"].to_numpy().astype("datetime64[s]"),
        target=frame[targets[0]].to_numpy(float),
        covariates=covariates,
        rows=np.arange(len(frame)) + 1,
        repeated=np.zeros(len(frame), bool),
        filled=np.zeros(len(frame), bool),
    )


def panama_operator_forecast() -> pd.Series:
    """The grid operator's week-ahead forecast in MW, on `panama`'s times. Never an input."""
    source = pd.read_csv(_file("panama_operator.csv"))
    times = pd.to_datetime(source["datetime"], format="%m/%d/%Y %H:%M") - HOUR
    return source["load_forecast"].set_axis(pd.Index(times, name="time"))


def _file(name: str) -> Path:
    return fetch(source_named(name))


def _bundled(name: str, frequency: Frequency) -> DataSet:
    with (files("beban.data.datasets") / "bundled" / f"{name}.csv").open("rb") as file:
        return DataSet(pd.read_csv(file, parse_dates=["time"]), frequency)


def _sheet(name: str, sheet: str) -> pd.DataFrame:
    return pd.read_excel(_file(name), sheet_name=sheet, header=None, engine="calamine")


def _isone() -> DataSet:
    source = pd.read_csv(_file("isone.csv"))
    time = pd.to_datetime(source[["year", "month", "day"]]) + (source["hour"] - 1) * HOUR
    local = time.dt.tz_localize("America/New_York", ambiguous="NaT", nonexistent="shift_forward")
    load = source["demand"].where(local.notna(), source["demand"] / 2)
    frame = pd.DataFrame({"time": time, "load": load, "temperature": source["temperature"]})
    note = "Clock change: halved the repeated hour of each autumn, which holds the sum of two."
    return DataSet(frame, HOURLY, note)


def _panama() -> DataSet:
    source = pd.read_csv(_file("panama_load.csv"), parse_dates=["datetime"])
    time = source["datetime"] - HOUR
    # The flag follows the date of the label, so the hour that ends at midnight has the next day's.
    holiday = source["holiday"].groupby(source["datetime"].dt.normalize()).max()
    columns = {
        "time": time,
        "load": source["DEMAND"],
        "temperature": source["T2M_toc"],
        "holiday": time.dt.normalize().map(holiday),
    }
    return DataSet(pd.DataFrame(columns), HOURLY)


def _europe35() -> DataSet:
    parts = [pd.read_csv(_file(f"europe35_{part}.csv"), index_col=0) for part in ("train", "test")]
    frames = []
    for name in parts[0].index:
        demand = np.concatenate([part.loc[name].dropna() for part in parts])
        time = pd.date_range(end="2014-12", periods=len(demand), freq="MS")
        frames.append(pd.DataFrame({"series": name, "time": time, "demand": demand}))
    note = "The source has no dates: every series is assumed to end in 2014-12."
    return DataSet(pd.concat(frames, ignore_index=True), MONTHLY, note)


def _us_states() -> DataSet:
    sheet = _sheet("eia861m.xlsx", "Monthly-States")
    sectors, measures = sheet.iloc[0].dropna(), sheet.iloc[1].dropna()
    body = sheet.iloc[3:].dropna(subset=[2])  # the footnote has no state
    time = pd.to_datetime({"year": body[0], "month": body[1], "day": 1})
    frame = pd.DataFrame({"series": body[2], "time": time})
    for column, measure in measures[measures != "Price"].items():
        name = f"{sectors.loc[:column].iloc[-1]}_{measure}".lower().removeprefix("total_")
        frame[name] = body[column].astype(float)
    frame.insert(2, "sales", frame.pop("sales"))
    return DataSet(frame, MONTHLY)


def _indonesia() -> DataSet:
    years = range(1967, 2017)
    sheet = _sheet("bp_2017.xlsx", "Primary Energy Consumption").set_index(0)
    headings, energy = list(sheet.iloc[2]), list(sheet.loc["Indonesia"])
    frame = pd.DataFrame({"time": pd.to_datetime([str(year) for year in years])})
    # The first column of each year: those of growth and share repeat the last one.
    frame["energy"] = [energy[headings.index(year)] for year in years]
    bank = pd.read_csv(_file("worldbank_indonesia.csv"), skiprows=4, index_col="Indicator Code")
    drivers = {
        "gnp": ("NY.GNP.MKTP.CD", 1e9),
        "gdp": ("NY.GDP.MKTP.CD", 1e9),
        "population": ("SP.POP.TOTL", 1e6),
        "imports": ("NE.IMP.GNFS.CD", 1e9),
        "exports": ("NE.EXP.GNFS.CD", 1e9),
    }
    for name, (code, unit) in drivers.items():
        frame[name] = [bank.loc[code, str(year)] / unit for year in years]
    return DataSet(frame, ANNUAL)


DATA_SETS: dict[str, Callable[[], DataSet]] = {
    "us_monthly": lambda: _bundled("us_monthly", MONTHLY),
    "victoria": lambda: _bundled("victoria", Frequency(minutes=30)),
    "us_annual": lambda: _bundled("us_annual", ANNUAL),
    "isone": _isone,
    "panama": _panama,
    "europe35": _europe35,
    "us_states": _us_states,
    "indonesia": _indonesia,
}
