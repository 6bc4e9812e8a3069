import json

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal

import beban
from beban.cli import main
from beban.data.frequency import DAILY


@pytest.fixture
def saved(tmp_path):
    beban.fit(panel_of(seasonal(36, series=3)), "drift").save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewrite_header(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    change(header)
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def test_frames_in_and_out():
    months = pd.date_range("2020-01-01", periods=25, freq="MS")
    frame = pd.DataFrame({"month": months, "sales": np.arange(25.0)})
    model = beban.fit(frame[:24], "drift", horizon=2)
    assert model.predict()["forecast"].tolist() == [24, 25]
    assert model.predict(frame)["forecast"].tolist() == [25, 26]
    assert beban.backtest(frame, "naive", horizon=1).scores["mae"] == 1


def test_new_data_is_matched_by_series_name(saved):
    model, frame = beban.load(saved), panel_of(seasonal(36, series=3)).to_frame()
    some = pd.concat([frame[frame["series"] == name] for name in ("s2", "s0")])
    expected = model.predict().query("series != 's1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(model.predict(some[["series", "time", "target"]]), expected)


@pytest.mark.parametrize(
    ("panel", "message"),
    [(panel_of(seasonal(36, series=4)), "not fitted on s3"), (panel_of([1, 2], DAILY), "is daily")],
)
def test_other_data_is_refused(saved, panel, message):
    with pytest.raises(beban.BebanError, match=message):
        beban.load(saved).predict(panel)


def test_saving_never_overwrites(saved):
    with pytest.raises(beban.BebanError, match="exists already"):
        beban.load(saved).save(saved)


def test_a_later_format_is_named(saved):
    rewrite_header(saved, lambda header: header.update(format=99))
    with pytest.raises(beban.BebanError, match="format 99"):
        beban.load(saved)


@pytest.mark.parametrize("name", ["pathlib:Path", "this:Anything", "beban.__main__:main"])
def test_only_known_dataclasses_are_built(saved, name, capsys):
    rewrite_header(saved, lambda header: header["content"].update({"class": name}))
    with pytest.raises(beban.BebanError, match=r"does not know|trusted="):
        beban.load(saved)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("kept", [0, 3, 500])
def test_a_damaged_file_is_named(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(beban.BebanError, match="damaged"):
        beban.load(saved)


def test_the_public_names_resolve():
    assert all(getattr(beban, name).__name__ == name for name in beban.__all__)


def test_a_lone_series_is_refused_under_another_name_unless_that_is_a_heading():
    frame = pd.DataFrame({"time": pd.date_range("2020", periods=24, freq="MS"), "load": range(24)})
    model = beban.fit(beban.read_data(frame.assign(area="north"), series="area"), "naive")
    assert set(model.predict(frame)["series"]) == {"north"}
    with pytest.raises(beban.BebanError, match="not fitted on south"):
        model.predict(beban.read_data(frame.assign(area="south"), series="area"))


def test_a_series_that_the_run_left_out_is_left_out_of_newer_data(tmp_path):
    values = seasonal(72, series=2)
    values[1, :60] = np.nan
    panel_of(values).to_frame()[["series", "time", "target"]].to_csv(
        tmp_path / "in.csv", index=False
    )
    source, run = f"data.path={tmp_path / 'in.csv'}", tmp_path / "run"
    assert main(["run", "model=drift", "data=file", source, f"out={run}"]) == 0
    assert json.loads((run / "metrics.json").read_text())["left_out"] == ["s1"]
    assert main(["forecast", str(run), source, f"out={tmp_path}"]) == 0
    assert (tmp_path / "forecast.csv").read_text() == (run / "forecast.csv").read_text()


def test_plots_and_displays_show_the_numbers(saved):
    panel = panel_of(seasonal(36, series=3))
    model, backtest = beban.load(saved), beban.backtest(panel, "drift", quantiles=9)
    (axes,) = model.plot(series="s1").axes
    actual, forecast = (line.get_ydata() for line in axes.lines)
    np.testing.assert_array_equal(actual[np.isfinite(actual)], panel.target[1])
    np.testing.assert_array_equal(forecast, model.predict().query("series == 's1'")["forecast"])
    assert len(axes.collections) == 2 and len(backtest.plot().axes) == 3
    assert f"| MAE | {backtest.scores['mae']:.4g} |" in backtest._repr_markdown_()
    assert model.describe("s0") in model._repr_markdown_()
    assert not hasattr(model, "network")
