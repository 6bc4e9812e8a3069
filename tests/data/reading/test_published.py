"""Files as their publishers saved them."""

import numpy as np
import pytest
from data.samples import noted

from beban import BebanError, read_data
from beban.cli import main
from beban.data.panel import long_gaps


def span(panel):
    return str(panel.frequency), *panel.frequency.labels(panel.times[[0, -1]])


@pytest.mark.parametrize("keys", [{}, {"target": "Gesamt"}])
def test_smard(shared, keys):
    panel = read_data(shared / "inputs/smard_germany_forecast_2024.csv", **keys)
    assert span(panel) == ("hourly", "2024-01-01T00:00:00", "2024-07-08T23:00:00")
    assert len(panel.names) == 1
    values = panel.target[panel.observed]
    assert (values[0], len(values), values.sum()) == (39523.75, 4559, 243_163_526.5)
    assert panel.times[~panel.observed[0]] == [np.datetime64("2024-03-31T02:00")]
    assert noted(panel, "Clock change", "2024-03-31T02:00")


@pytest.mark.filterwarnings("ignore:suspect values near zero")
def test_bank_indonesia(shared):
    panel = read_data(shared / "inputs/bi_inflation_monthly.xlsx")
    assert span(panel) == ("monthly", "2002-12-01", "2022-04-01")
    assert (panel.observed.shape, panel.observed.all()) == ((1, 233), True)
    assert panel.target[0, -1] == 3.47
    assert not noted(panel, "Not used")


def test_statistics_indonesia(shared):
    panel = read_data(shared / "inputs/bps_electricity_by_province_2013_2015.xlsx")
    assert span(panel) == ("annual", "2013-01-01", "2015-01-01")
    assert (panel.observed.shape, panel.observed.all()) == ((35, 3), True)
    assert panel.target[panel.names.index("ACEH"), 0] == 1815.04


@pytest.mark.filterwarnings("ignore:gaps too long")
def test_gefcom(shared, tmp_path, capsys):
    path = shared / "inputs/gefcom2012_benchmark_day_by_24h.csv"
    panel = read_data(path)
    assert panel.names == tuple(str(zone) for zone in range(1, 22))
    assert span(panel)[:2] == ("hourly", "2005-03-06T00:00:00")
    assert panel.target[0, 0] == 20505
    assert (panel.observed.sum(axis=1) == 63 * 24).all()
    assert [gap.endswith("in 21 series") for gap in long_gaps(panel)] == [True] * 8
    assert main(["inspect", "data=file", f"data.path={path}"]) == 0
    listed = capsys.readouterr().out
    assert "2005-03-13T00:00" in listed
    assert "2008-06-30T23:00" in listed
    assert main(["run", "data=file", f"data.path={path}", f"out={tmp_path / 'run'}"]) == 1
    assert "gaps too long to fill: 2005-03-13T00:00" in capsys.readouterr().err


def test_a_table_of_one_year_has_no_time_axis(shared):
    with pytest.raises(BebanError, match="no time axis"):
        read_data(shared / "inputs/pln_energy_sold_2022_id.csv")


def test_world_bank(shared):
    path = shared / "data/worldbank_indonesia.csv"
    panel = read_data(path, target="NY.GDP.MKTP.CD", known=["SP.POP.TOTL"], end="2016")
    tidied = read_data("indonesia")
    assert span(panel) == span(tidied)
    np.testing.assert_allclose(panel.target / 1e9, tidied.known["gdp"])
    np.testing.assert_allclose(panel.known["SP.POP.TOTL"][:, :50] / 1e6, tidied.known["population"])
    with pytest.raises(BebanError, match=r"data\.target") as refusal:
        read_data(path)
    assert len(str(refusal.value)) < 400


def test_eia(shared):
    panel = read_data(shared / "data/eia861m.xlsx")
    assert span(panel) == ("monthly", "2010-01-01", "2025-01-01")
    tidied = read_data("us_states", end=None)
    assert panel.names == tidied.names
    np.testing.assert_array_equal(panel.target, tidied.target)
