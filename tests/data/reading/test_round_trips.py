"""A random panel, written in a random dialect and layout, is read back with no keys.

It is read the same with the keys that were inferred.
"""

import csv
import io
import os
import random

import numpy as np
import pandas as pd
import pytest
from data.samples import BULAN, holds, read_with_decisions, reads_again, workbook

SEEDS = int(os.environ.get("BEBAN_SEEDS", "150"))
NAMES = ["Aceh", "Jawa Barat", "Papua Barat Daya", "D.I. Yogyakarta", "Zone 7", "Côte-d'Or", "A, B"]
ENGLISH = list(pd.date_range("2000", periods=12, freq="MS").month_name())
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%d {month} %Y", "%Y/%m/%d"]
STEPS = {
    "15-minute": "15min",
    "half-hourly": "30min",
    "hourly": "h",
    "daily": "D",
    "weekly": "7D",
    "monthly": "MS",
    "quarterly": "QS",
    "annual": "YS",
}
PER_DAY = {"15-minute": 96, "half-hourly": 48, "hourly": 24}


def random_series(draw):
    """A column per series, over days that pass a 12th, so that their order can be told."""
    frequency = draw.choice([*STEPS, "monthly", "hourly"])
    start = pd.Timestamp(draw.randint(1996, 2024), draw.randint(1, 12), draw.randint(11, 27))
    count = PER_DAY[frequency] * 3 if frequency in PER_DAY else draw.randint(26, 50)
    index = pd.date_range(start, periods=count, freq=STEPS[frequency])
    level, places = 10 ** draw.uniform(0.5, 8), draw.choice([0, 1, 2, 4])
    columns = {}
    for name in draw.sample(NAMES, draw.choice([1, 1, 2, 4])):
        values = np.round([level * draw.uniform(0.7, 1.4) for _ in index], places)
        values[draw.sample(range(2, count - 2), draw.choice([0, 0, 2]))] = np.nan
        columns[name] = values
    return frequency, pd.DataFrame(columns, index), places


class Dialect:
    def __init__(self, draw, frequency, places, largest):
        self.draw, self.frequency, self.places = draw, frequency, places
        self.kind = draw.choice(["text"] * 8 + ["xlsx", "xlsx", "xls"])
        self.typed = self.kind != "text" and draw.random() < 0.6
        self.decimal = draw.choice(".,")
        self.thousands = draw.choice(["", " ", "," if self.decimal == "." else "."])
        if not places and largest < 2e6 and self.thousands != " ":
            self.thousands = ""  # 7.586 alone has two readings
        self.affix = draw.choice(["{}", "{}", "{}", "{} MW", "Rp {}", " {} "])
        self.missing = draw.choice(["", "-", "NA", "n/a", "#N/A"])
        size = draw.choice([3, 9])
        self.months = [name[:size] for name in draw.choice([BULAN, ENGLISH])]
        self.date = draw.choice(DATES)
        self.ending = draw.random() < 0.4
        self.clock = draw.choice(["{:02}:{:02}", "{}:{:02}", "{:02}:{:02}:00", "{:02}.{:02}"])
        self.period = draw.choice(
            {
                "monthly": ["%Y-%m", "{month} %Y", "{month}-%y", "%m/%Y", "%Y%m", self.date],
                "quarterly": ["%YQ{quarter}", "Q{quarter} %Y", "Triwulan {quarter} %Y", "%Y-%m-%d"],
                "annual": ["%Y", "%Y", "%Y-12-31"],
            }.get(frequency, [self.date])
        )
        self.indonesian = draw.random() < 0.5

    def word(self, english, indonesian):
        return indonesian if self.indonesian else english

    def number(self, value):
        if np.isnan(value):
            return self.missing
        marks = {ord(","): self.thousands, ord("."): self.decimal}
        written = self.affix.format(f"{value:,.{self.places}f}".translate(marks))
        return float(value) if self.typed else written

    def day(self, at):
        if self.typed and "%d" in self.period:
            return at.date()
        return at.strftime(self.period).format(month=self.months[at.month - 1], quarter=at.quarter)

    def time_of_day(self, at):
        minutes = at.hour * 60 + at.minute + self.ending * 1440 // PER_DAY[self.frequency]
        return self.clock.format(*divmod(minutes, 60))

    def moment(self, at):
        if self.frequency not in PER_DAY:
            return self.day(at)
        return at.to_pydatetime() if self.typed else f"{self.day(at)} {self.time_of_day(at)}"

    def parts(self, at):
        """The time in as many columns as it has parts."""
        if self.frequency in PER_DAY:
            return {
                self.word("Date", "Tanggal"): self.day(at),
                self.word("Hour", "Jam"): self.time_of_day(at),
            }
        parts = {self.word("Year", "Tahun"): at.year}
        if self.frequency == "quarterly":
            return parts | {self.word("Quarter", "Triwulan"): at.quarter}
        if self.frequency != "annual":
            parts[self.word("Month", "Bulan")] = (
                self.months[at.month - 1] if self.ending else at.month
            )
        if self.frequency in ("daily", "weekly"):
            parts[self.word("Day", "Tanggal")] = at.day
        return parts

    def content(self, rows):
        if self.kind != "text":
            return workbook(
                [[None if cell == "" else cell for cell in row] for row in rows], self.kind
            )
        draw, file = self.draw, io.StringIO()
        csv.writer(
            file,
            delimiter=draw.choice(",;\t|"),
            lineterminator=draw.choice(["\n", "\r\n", "\r"]),
            quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        ).writerows(rows)
        return file.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def table(series, dialect, draw):
    """The header and the rows, with the time down the side, across the top, or some of each."""
    layout = draw.choice(["long", "wide", "across", "folded", "folded"])
    label, whole = dialect.word("Region", "Wilayah"), dialect.word("Period", "Periode")
    split = draw.random() < 0.4
    if layout == "folded" and dialect.frequency not in (*PER_DAY, "monthly"):
        layout = "long"
    rows = {}
    for name, values in series.items():
        for at, value in values.items():
            down = dialect.parts(at) if split or layout == "folded" else {whole: dialect.moment(at)}
            if layout == "wide":
                heading = name
            elif layout == "long":
                down, heading = {label: name} | down, dialect.word("Load", "Beban (MW)")
            elif layout == "across":
                down, heading = {label: name}, dialect.moment(at)
            else:
                heading = down.popitem()[1]
                down = {label: name} | down
            rows.setdefault(tuple(down.items()), {})[heading] = dialect.number(value)
    headings = list(dict.fromkeys(heading for cells in rows.values() for heading in cells))
    if layout == "folded" and dialect.frequency == "monthly":
        headings = dialect.months if dialect.ending else list(range(1, 13))
    body = [
        [*dict(key).values(), *(cells.get(one, "") for one in headings)]
        for key, cells in rows.items()
    ]
    return [*dict(next(iter(rows))), *headings], body[:: draw.choice([1, 1, -1])]


def cluttered(header, body, dialect, draw):
    if draw.random() < 0.3:
        header, body = ["No", *header], [[place, *row] for place, row in enumerate(body, 1)]
    if draw.random() < 0.3 and len(set(header) & set(NAMES)) != 1:
        header, body = [*header, "Total"], [[*row, dialect.number(2e9)] for row in body]
    if draw.random() < 0.2:
        body.insert(draw.randrange(len(body)), [])
    rows = [header, *body]
    if draw.random() < 0.4:
        rows = [["Laporan beban, semua unit"], ["Satuan: MW"], *[[]] * draw.randint(0, 2), *rows]
    if draw.random() < 0.4:
        rows += [*[[]] * draw.randint(0, 1), ["Sumber: PLN, 2025"], ["*) angka sementara"]]
    if draw.random() < 0.2:
        rows = [["", *row] for row in rows]
    padded = draw.random() < 0.5
    return [row + [""] * (max(map(len, rows)) - len(row)) * padded for row in rows]


def written(seed):
    draw = random.Random(seed)
    frequency, series, places = random_series(draw)
    dialect = Dialect(draw, frequency, places, series.max().max())
    if dialect.kind == "xls" and len(series) > 250:
        dialect.kind = "xlsx"  # xls holds 256 columns
    rows = cluttered(*table(series, dialect, draw), dialect, draw)
    return frequency, series, rows, dialect.content(rows)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_what_is_written_is_read(seed, tmp_path):
    frequency, series, _, content = written(seed)
    (path := tmp_path / "sample").write_bytes(content)
    panel, _, decisions = read_with_decisions(path)
    assert sorted(panel.names) == sorted(series)
    holds(panel, frequency, series.index[0], {name: series[name] for name in panel.names})
    reads_again(path, panel, decisions)
