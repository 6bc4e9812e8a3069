"""The named data sets. Each is a function that tidies its files, and a file in conf/data."""

import warnings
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
# In the order of the columns, whose headings change between years.
ERCOT_ZONES = (
    "coast",
    "east",
    "far_west",
    "north",
    "north_central",
    "south",
    "south_central",
    "west",
)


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
    if frame[targets[0]].dtype.kind not in "biuf":
        raise BebanError(
            f"{targets[0]} is a label, which cannot be forecast. Name it in data.static."
        )
    covariates, categories = {}, {}
    for key in ("known", "past", "static"):
        for name in keys.names(key):
            if variable(name, key) == targets[0] and key == "known":
                raise BebanError(f"{name} is the target, so take it out of data.known.")
            column = frame[variable(name, key)]
            if column.dtype.kind not in "biuf":
                codes, labels = pd.factorize(column, sort=True)
                column, categories[name] = pd.Series(codes).where(codes >= 0), tuple(labels)
            covariates[name] = column.to_numpy(float)
    series, names = pd.factorize(frame.get("series", pd.Series(keys.name, index=frame.index)))
    return Records(
        names=tuple(names),
        target_name=targets[0],
        frequency=data.frequency,
        series=series,
        times=frame["time"].to_numpy().astype("datetime64[s]"),
        target=frame[targets[0]].to_numpy(float),
        covariates=covariates,
        categories=categories,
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


def _postcovid() -> DataSet:
    def part(name: str) -> pd.DataFrame:
        path = _file(f"postcovid_{name}")
        source = (
            pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")
        )
        source = source.rename(columns=str.strip).dropna(subset="Time")
        return source.set_index(pd.to_datetime(source["Time"]).dt.round("h").rename("time"))

    def joined(column: str, first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
        return second[column].combine_first(first[column])

    actuals, forecasts = (part("actuals_1.xlsx"), part("actuals_2.csv")), part("forecasts_2.csv")
    temperature = joined("Temperature (C)", part("temperature_forecasts_1.xlsx"), forecasts)
    # The archive marks its one outage with −40, and interpolates towards that on either side.
    outage = slice("2019-09-02 07:00", "2019-09-03 02:00")
    temperature.loc[outage] = temperature.shift(24).loc[outage]
    columns = {
        "load": joined("Load (kW)", *actuals),
        "temperature": temperature,
        "cloud": joined("Cloud Cover (%)", part("cloud_forecasts_1.xlsx"), forecasts),
        "observed_temperature": joined("Temperature (C)", *actuals),
    }
    note = (
        "The temperature forecast is missing for 20 hours from 2019-09-02: took the day before's."
    )
    return DataSet(pd.DataFrame(columns).reset_index(), HOURLY, note)


def _ercot() -> DataSet:
    years = []
    for year in range(2016, 2022):
        source = pd.read_excel(_file(f"ercot_{year}.xlsx"), engine="calamine")
        labels = source.iloc[:, 0]
        if pd.api.types.is_datetime64_any_dtype(labels):
            ends = labels.dt.round("h")
        else:  # such as "11/05/2017 02:00 DST" and "12/31/2017 24:00"
            days = pd.to_datetime(labels.str[:10], format="%m/%d/%Y")
            ends = days + labels.str[11:13].astype(int) * HOUR
        years.append(source.iloc[:, 1:9].set_axis(ERCOT_ZONES, axis=1).assign(time=ends - HOUR))
    loads = pd.concat(years).groupby("time").mean().loc[:"2021-08-31"].reset_index()
    note = "Clock change: averaged the repeated hour of each autumn."
    return DataSet(loads.melt("time", var_name="series", value_name="load"), HOURLY, note)


def _gefcom2014() -> DataSet:
    import rdata

    path = _file("gefcom2014_history.rds")
    with warnings.catch_warnings():  # about the class of the time stamps, which are not read
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        history = rdata.read_rds(path).rename(columns=str)
    december = pd.read_csv(_file("gefcom2014_december.csv"))
    source = pd.concat([history, december[["LOAD"]]], ignore_index=True)
    stations = source[[f"w{number}" for number in range(1, 26)]].astype(float)
    columns = {
        "time": pd.date_range("2001-01-01", periods=len(source), freq="h"),
        "load": source["LOAD"],
        "temperature": stations.mean(axis=1),
    }
    return DataSet(pd.DataFrame(columns).join(stations), HOURLY)


def _ember() -> DataSet:
    source = pd.read_csv(_file("ember_monthly.csv"), parse_dates=["date"])
    names = {"country_or_region": "series", "date": "time", "demand_twh": "demand"}
    names |= {"continent": "continent", "ember_region": "region", "oecd_flag": "oecd"}
    frame = source.dropna(subset="country_code").rename(columns=names)[list(names.values())]
    first, last = pd.Timestamp("2018-01"), pd.Timestamp("2024-12")

    def long_and_large(country: pd.DataFrame) -> bool:
        times = country["time"]
        return times.min() <= first and times.max() == last and country["demand"].median() >= 1

    frame = frame[frame["time"] <= last].dropna(subset="demand")
    return DataSet(frame.groupby("series").filter(long_and_large), MONTHLY)


def _ett(name: str) -> DataSet:
    source = pd.read_csv(_file(f"{name}.csv"), parse_dates=["date"])
    frame = source.rename(columns={"date": "time"}).melt("time", var_name="series")
    return DataSet(frame, HOURLY)


DATA_SETS: dict[str, Callable[[], DataSet]] = {
    "us_monthly": lambda: _bundled("us_monthly", MONTHLY),
    "victoria": lambda: _bundled("victoria", Frequency(minutes=30)),
    "us_annual": lambda: _bundled("us_annual", ANNUAL),
    "isone": _isone,
    "panama": _panama,
    "europe35": _europe35,
    "us_states": _us_states,
    "indonesia": _indonesia,
    "postcovid": _postcovid,
    "ercot": _ercot,
    "gefcom2014": _gefcom2014,
    "ember": _ember,
    "etth1": lambda: _ett("etth1"),
    "etth2": lambda: _ett("etth2"),
}
