"""fsc_daily on as few weeks as the thesis had, and on a log sheet."""

import numpy as np
import pandas as pd
import pytest
from paper_helpers import Run, hourly_loads, log_sheet, long_file

from beban.cli import main

IN_SAMPLE = "paper's fit, in-sample"


def coefficient_errors(loads, days, weeks=4):
    """[day, hour], in percent, by the thesis's formula."""
    errors = []
    for day in days:
        past = loads[day - 7 * np.arange(1, weeks + 1)]
        peaks = past.max(axis=1, keepdims=True)
        forecast = (past / peaks).mean(axis=0) * (past[:-1] / past[1:]).mean(axis=0) * peaks[0]
        errors.append(100 * np.abs(forecast / loads[day] - 1))
    return np.array(errors)


def overall_peak(run, column):
    return run["by_weekday"].set_index(["period", "weekday"]).loc[("peak", "all"), column]


def test_the_rival_keeps_its_four_weeks_and_a_method_that_loses_some_says_so(tmp_path):
    loads = hourly_loads(35)
    run = Run("fsc_daily", long_file(loads, tmp_path), "task.windows=9")
    expected = coefficient_errors(loads, range(28, 35))[:, 17:23].mean()
    assert overall_peak(run, "load_coefficient") == pytest.approx(expected)
    # Every column is of the same days.
    last = pd.read_csv(run.path / "backtest.csv").tail(168)
    errors = 100 * (last["forecast"] / last["actual"] - 1).abs().to_numpy().reshape(7, 24)
    assert overall_peak(run, "subclust") == pytest.approx(errors[:, 17:23].mean())
    weeks = run.metrics["settings"]["input_weeks"]
    assert weeks < 4 and f"subclust (weeks: {weeks})" in run.text("paper_by_weekday.tex")
    assert "leave out task.windows" in run.notes
    assert "a4" in run["formulas"]


def test_five_weeks_give_the_papers_design_for_every_weekday_and_no_backtest(tmp_path, charts):
    loads = hourly_loads(35)
    run = Run("fsc_daily", long_file(loads, tmp_path), "model.input_weeks=4")
    assert run.metrics["mape"] is None and "So there is none" in run.notes
    assert "There is no backtest" in run.text("paper.md")
    hourly = run["hourly"]
    np.testing.assert_allclose(hourly["actual"], loads[28:].ravel())
    both = hourly.merge(run["patterns"], on=["weekday", "hour"], validate="1:1")
    np.testing.assert_allclose(both["fitted_x"], both["fitted_y"])
    expected = coefficient_errors(loads, range(28, 35)).ravel()
    np.testing.assert_allclose(hourly["load_coefficient_ape"], expected, atol=1e-5)
    assert run["dates"].iloc[0].tolist() == [
        "Monday",
        *(f"2021-03-{x:02}" for x in range(1, 30, 7)),
    ]
    tuesday = run["patterns"].query("weekday == 'Tuesday' and period == 'peak'")
    np.testing.assert_allclose(tuesday[["x4", "x3", "x2", "x1", "y"]], loads[1::7, 17:23].T)
    assert len(run["by_range_weekday"]) == 2 * 7 * 9
    assert run.text("paper_hourly.tex").count(r"\caption") == 7
    figures = {chart.figure for chart in charts}
    for day in hourly["weekday"].str.lower():
        assert {f"paper_{day}", f"paper_{day}_base", f"paper_{day}_peak"} < figures
    labels = {label for chart in charts for label in (chart.x_label, chart.y_label)}
    assert {"Beban (MW)", "Beban (MW), 28 days before"} < labels
    assert not any("y[t" in label for label in labels)


def test_five_mondays_at_a_range_of_ones_choice(tmp_path):
    loads = hourly_loads(5)
    run = Run("fsc_daily", long_file(loads, tmp_path, step="7D"), "model.influence_range=1.5")
    assert run["formulas"][["weekday", "range"]].to_numpy().tolist() == [["Monday", 1.5]] * 2
    rows, columns = loads[[3, 2, 1, 0, 4], 17:23].T, ["x1", "x2", "x3", "x4", "y"]
    centres, sigmas, grades = (
        run[name].query("period == 'peak'") for name in ("centres", "widths", "memberships")
    )
    sigma = 1.5 * np.ptp(rows, axis=0) / np.sqrt(8)
    np.testing.assert_allclose(sigmas[columns].iloc[0], sigma)
    for rule, centre in enumerate(centres[columns].to_numpy(), 1):
        expected = np.exp(-((rows - centre) ** 2 / (2 * sigma**2)).sum(axis=1))
        np.testing.assert_allclose(grades[f"mu{rule}"], expected, atol=1e-6)
    assert len(centres) and sorted(set(run["by_range"]["range"])) == [x / 10 for x in range(1, 10)]


def test_six_weeks_are_backtested_with_all_four_input_weeks(tmp_path):
    loads = hourly_loads(6)
    run = Run("fsc_daily", long_file(loads, tmp_path, step="7D"))
    assert (run.metrics["settings"]["input_weeks"], run.metrics["protocol"]["windows"]) == (4, 1)
    assert "Warning" not in run.notes and run["fits"]["check_rmse"].notna().all()


def test_fewer_weeks_than_the_papers_are_named_beside_the_tables(tmp_path, capsys):
    file = long_file(hourly_loads(4), tmp_path, step="7D")
    run = Run("fsc_daily", file)
    assert "Input weeks: 3, where the paper has 4" in run.text("paper_formulas.tex")
    assert r"load\_coefficient (weeks: 3)" in run.text("paper_by_weekday.tex")
    command = ["run", "experiment=fsc_daily", "data=file", f"data.path={file}"]
    assert main([*command, "model.input_weeks=4", f"out={tmp_path / 'refused'}"]) == 1
    assert "set model.input_weeks=3" in capsys.readouterr().err
    assert "a3" in Run("fsc_daily", file, "model.input_weeks=3")["formulas"]


@pytest.mark.parametrize("stamps", ["null", "start"])
def test_a_log_sheets_peak_is_its_readings_17_to_22_on_all_seven_days(tmp_path, stamps):
    loads = hourly_loads(42)
    run = Run("fsc_daily", log_sheet(loads, tmp_path), f"data.stamps={stamps}", "task.windows=7")
    peak = run["hourly"].query("period == 'peak'")
    assert peak["hour"].unique().tolist() == [f"{hour}:00" for hour in range(17, 23)]
    np.testing.assert_allclose(peak["actual"], loads[35:, 16:22].ravel())
    assert len(run["by_weekday"]) == 16 and run["by_weekday"].notna().all(axis=None)
    expected = coefficient_errors(loads, range(35, 42))[:, 16:22].mean()
    assert overall_peak(run, "load_coefficient") == pytest.approx(expected)
    assert peak["subclust_ape"].mean() == pytest.approx(overall_peak(run, "subclust"), abs=1e-5)
    assert run.metrics["settings"]["peak_hours"] == ([17, 22] if stamps == "start" else [16, 21])
