"""Fills, categories, the calendar, and what is said about awkward series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal
from data.samples import noted

import beban
from beban import BebanError, BebanWarning
from beban.config.configs import config_folders
from beban.core.history import Outline
from beban.data.selection import without_short_series
from beban.forecasting.matching import conformed


def frame_of(step, start="2022-01-03", **columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"time": pd.date_range(start, periods=count, freq=step), **columns})


def test_a_long_fill_repeats_the_season_before_and_never_reads_what_follows():
    load = seasonal(24 * 40, 24)[0]
    gap = slice(24 * 20, 24 * 30)
    week = load[gap.start - 168 : gap.start].copy()
    load[gap], load[100:102] = np.nan, np.nan
    load[gap.stop :] *= 2
    filled = beban.read_data(frame_of("h", load=load), max_gap=240).target[0]
    assert list(filled[gap]) == list(np.resize(week, 240))
    assert list(filled[100:102]) == [load[99]] * 2


def test_a_long_fill_in_the_first_week_repeats_the_day():
    load = seasonal(24 * 30, 24)[0]
    load[50:70] = np.nan
    filled = beban.read_data(frame_of("h", load=load), max_gap=24).target[0]
    assert list(filled[50:70]) == list(load[26:46])


def test_a_covariates_short_last_gap_is_filled_but_no_future_is_made_up():
    load, heat = seasonal(63, 7)[0], 20.0 + np.arange(63) % 5
    late = frame_of("D", load=load, heat=np.where(np.arange(63) < 61, heat, np.nan))
    assert list(beban.read_data(late, past="heat").past["heat"][0, -3:]) == [heat[60]] * 3
    load[-3:] = np.nan
    with pytest.warns(BebanWarning, match="filled heat .* 2022-03-05 to 2022-03-06"):
        panel = beban.read_data(late.assign(load=load), known="heat")
    assert list(panel.known["heat"][0, -3:]) == [heat[60]] * 3
    blank = frame_of("D", load=load, heat=heat + 0 * load)
    assert beban.read_data(blank, known="heat").known["heat"].shape == (1, 60)


def shifts(count=107):
    shift = np.random.default_rng(0).choice(["day", "night", "off"], count)
    load = pd.Series(shift).map({"day": 90.0, "night": 60.0, "off": 20.0}).to_numpy()
    load = load + np.random.default_rng(1).normal(0, 0.1, count)
    return frame_of("D", load=np.where(np.arange(count) < 100, load, np.nan), shift=shift), load


def test_text_is_a_category():
    frame, load = shifts()
    panel = beban.read_data(frame, known="shift")
    assert list(panel.to_frame()["shift"]) == list(frame["shift"])
    model = beban.fit(panel, beban.build_method("ols", covariates=["Shift"]))
    assert list(model.predict()["forecast"]) == pytest.approx(load[100:], abs=0.3)


def test_a_later_file_is_matched_by_label():
    frame, _ = shifts()
    model = beban.fit(beban.read_data(frame, known="shift"), "ols")
    later = frame.assign(shift="night", load=60 + frame["load"] / 1000)
    assert list(model.predict(later)["forecast"]) == pytest.approx([60] * 7, abs=0.5)
    later.loc[103, "shift"] = "strike"
    with pytest.warns(BebanWarning, match="never saw.*strike"):
        assert model.predict(later)["forecast"].between(20, 90).all()


def test_free_text_is_refused():
    frame = frame_of(
        "D", load=seasonal(60)[0], remark=[f"{a}x{b}" for a in "abcdef" for b in "klmnopqrst"]
    )
    with pytest.raises(BebanError, match="60 different values"):
        beban.read_data(frame, known="remark")


def test_joint_leave_and_idul_fitri():
    days = beban.read_data(frame_of("D", "2024-04-01", load=seasonal(30)[0]), holidays="ID")
    april = days.to_frame().set_index(days.to_frame()["time"].dt.day)
    assert list(april.index[april["joint_leave"] == 1]) == [8, 9, 12, 15]
    assert list(april.index[april["holiday"] == 1]) == [10, 11]
    assert list(april.index[april["idul_fitri"] == 1]) == [10, 11]
    assert list(april.index[april["idul_fitri"] > 0]) == list(range(4, 18))
    months = beban.read_data(frame_of("MS", "2024-01", load=seasonal(12)[0]), holidays="ID")
    assert months.to_frame().loc[3, ["joint_leave", "idul_fitri"]].tolist() == pytest.approx([4, 8])


def test_years_that_the_calendar_lacks_are_named():
    with pytest.warns(BebanWarning, match="no joint leave .* 1998 to 2001"):
        beban.read_data(frame_of("MS", "1998-01", load=seasonal(96)[0]), holidays="ID")
    far = panel_of(seasonal(24), start="2058-01-01", holidays="ID")
    with pytest.warns(BebanWarning, match="no joint leave .* 2060"):
        beban.fit(far, "seasonal_naive")


def test_a_model_is_handed_only_the_calendar_columns_that_it_knows():
    panel = panel_of(seasonal(24), holidays="ID")
    released = ("days", "working_days", "holidays")
    outline = replace(Outline.of(panel, 1), known=released, calendar=released)
    assert Outline.of(conformed(panel, outline), 1) == outline


def test_leading_zeros_name_the_start_but_a_night_does_not():
    load = np.concatenate([np.zeros(30), seasonal(40)[0]])
    with pytest.warns(BebanWarning, match=r"zeros at the start.*data\.start=2017-07-01"):
        beban.read_data(frame_of("MS", "2015-01", load=load))
    beban.read_data(frame_of("MS", "2015-01", load=load), start="2017-07-01")
    sun = np.maximum(0, -np.cos(2 * np.pi * np.arange(720) / 24)) * seasonal(720)[0]
    beban.read_data(frame_of("h", load=sun))


def test_net_load_is_not_suspect_but_a_code_is():
    net = seasonal(24 * 60, 24)[0] - 95
    assert not noted(beban.read_data(frame_of("h", load=net)), "suspect")
    coded = seasonal(200)[0]
    coded[[50, 90]] = -1
    with pytest.warns(BebanWarning, match="near zero"):
        beban.read_data(frame_of("D", load=coded))


def test_a_series_that_ended_long_ago_is_named():
    north, south, east = seasonal(96, series=3)
    south[60:], east[90:] = np.nan, np.nan
    with pytest.warns(BebanWarning, match=r"before the rest: south \(2019-12-01\)\. .*data\.only"):
        beban.read_data(frame_of("MS", "2015-01", north=north, south=south, east=east))


def test_short_series_are_left_out_unless_all_are_short():
    values = seasonal(96, series=3)
    values[1, :-20], values[2, :-40] = np.nan, np.nan
    with pytest.warns(BebanWarning, match=r"fewer than 36 rows.*s1 \(20\)"):
        kept, left_out = without_short_series(panel_of(values), held_out=12)
    assert (kept.names, left_out) == (("s0", "s2"), ("s1",))
    np.testing.assert_array_equal(kept.target, values[[0, 2]])
    assert without_short_series(panel_of(values[:, -22:]), held_out=12)[1] == ()


def test_a_data_set_of_ones_own_is_found_by_name(tmp_path):
    frame_of("MS", "2020-01", sold=[5, 7, 6], bought=[1, 2, 4]).to_csv(
        tmp_path / "s.csv", index=False
    )
    (tmp_path / "data").mkdir()
    config = f"defaults: [file, _self_]\npath: {tmp_path / 's.csv'}\ntarget: sold\n"
    (tmp_path / "data" / "region.yaml").write_text(config)
    with config_folders([tmp_path]):
        assert list(beban.read_data("region").target[0]) == [5, 7, 6]
        assert list(beban.read_data("region", target="bought").target[0]) == [1, 2, 4]


@pytest.mark.parametrize(
    ("periods", "factor", "named"),
    [(1, 3, "2020-12-01"), (1, 0.4, "2020-12-01"), (2, 1.6, "2020-11-01 to 2020-12-01")],
)
def test_a_jump_in_the_last_values_is_named_unless_the_series_is_given_to_them(
    periods, factor, named
):
    load = seasonal(72)[0]
    load[-periods:] *= factor
    with pytest.warns(BebanWarning, match=f"suspect last values.*: {named}\\."):
        beban.read_data(frame_of("MS", "2015-01", load=load))
    load[20] *= factor
    beban.read_data(frame_of("MS", "2015-01", load=load))
    beban.read_data(frame_of("MS", "2015-01", load=np.arange(362.0, 0, -10)))
