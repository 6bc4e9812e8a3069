"""Files shaped like the papers', and experiments on them."""

import json

import numpy as np
import pandas as pd

from beban.cli import main


class Run:
    """`beban run experiment=NAME data=file data.path=FILE`, and what it wrote."""

    def __init__(self, name, file, *keys):
        self.path = file.parent / f"out{len(list(file.parent.glob('out*')))}"
        command = [f"experiment={name}", "data=file", f"data.path={file}", f"out={self.path}"]
        assert main(["run", *command, *keys]) == 0
        self.metrics = json.loads(self.text("metrics.json"))
        self.notes = "\n".join(self.metrics["notes"])

    def text(self, name):
        return (self.path / name).read_text(encoding="utf-8")

    def __getitem__(self, table):
        return pd.read_csv(self.path / f"paper_{table}.csv")


def saved(frame, folder, name="in.csv"):
    frame.to_csv(folder / name, index=False)
    return folder / name


def hourly_loads(days, seed=0):
    """[day, hour], with an evening peak in the readings 17 to 22 of a sheet that starts at 1."""
    shape = np.where((np.arange(1, 25) >= 17) & (np.arange(1, 25) <= 22), 700, 300)
    return (shape * (1 + 0.03 * np.random.default_rng(seed).standard_normal((days, 24)))).round(1)


def long_file(loads, folder, step="D"):
    days = pd.date_range("2021-03-01", periods=len(loads), freq=step).to_numpy()
    times = (days[:, None] + np.arange(24).astype("timedelta64[h]")).ravel()
    return saved(pd.DataFrame({"waktu": times, "Beban (MW)": loads.ravel()}), folder)


def log_sheet(loads, folder):
    frame = pd.DataFrame(loads, columns=[f"{hour:02}:00" for hour in range(1, 25)])
    frame.insert(0, "Tanggal", pd.date_range("2021-03-01", periods=len(loads)))
    return saved(frame, folder)


def growing_sales(months, seed=0):
    time, noise = np.arange(months), np.random.default_rng(seed).standard_normal(months)
    return (2e9 * 1.005**time * (1 + 0.02 * np.sin(time * np.pi / 6) + 0.005 * noise)).round()


def monthly_file(folder, **columns):
    months = pd.date_range("2012-01-01", periods=len(next(iter(columns.values()))), freq="MS")
    return saved(pd.DataFrame({"Bulan": months.strftime("%Y-%m"), **columns}), folder)


def energy_frame(years=35, money=1.0, people=1.0):
    random, time = np.random.default_rng(1), np.arange(years)
    gdp = 40 * 1.07**time * (1 + 0.05 * random.standard_normal(years))
    shares = {"GNI": 0.95, "Impor": 0.2, "Ekspor": 0.25}
    drivers = {k: x * gdp * (1 + 0.03 * random.standard_normal(years)) for k, x in shares.items()}
    population = 120 + 2.5 * time + random.standard_normal(years)
    energy = -40 + 0.4 * population + 0.1 * gdp + random.standard_normal(years)
    drivers = {name: money * values for name, values in (drivers | {"GDP": gdp}).items()}
    columns = {"Tahun": 1985 + time, **drivers, "Populasi": people * population}
    return pd.DataFrame(columns | {"Konsumsi Energi (Mtoe)": energy}).round(3)
