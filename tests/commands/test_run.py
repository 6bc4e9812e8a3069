import json
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
import yaml
from builders import seasonal
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from beban.cli import main
from beban.config.configs import config_names
from beban.runs.folder import FORMAT

BANDS = ["lo_80", "hi_80", "lo_95", "hi_95"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    search = ["+search.grid.hidden=[2,4]", "search.repeats=2"]
    assert main(["run", "model=rprop", "model.epochs=30", *search, f"out={out}"]) == 0
    return out


def write_sales(path, values, column="sales", **others):
    months = pd.date_range("2015-01-01", periods=len(values), freq="MS")
    pd.DataFrame({"month": months, column: values, **others}).to_csv(path, index=False)


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def test_the_folder_holds_the_record(run):
    metrics, backtest = strict_json(run / "metrics.json"), pd.read_csv(run / "backtest.csv")
    assert (metrics["format"], metrics["status"]) == (FORMAT, "ok")
    assert all(metrics["versions"][name] == version(name) for name in ("holidays", "statsforecast"))
    assert list(backtest) == ["series", "origin", "time", "step", "actual", "forecast", *BANDS]
    assert backtest.iloc[-1][["origin", "time", "step"]].tolist() == [
        "2012-06-01",
        "2013-06-01",
        12,
    ]
    errors = (backtest["forecast"] / backtest["actual"] - 1).abs()
    assert metrics["mape"] == pytest.approx(100 * errors.mean())
    forecast = pd.read_csv(run / "forecast.csv")
    assert list(forecast) == ["series", "time", "step", "forecast", *BANDS]
    assert forecast["time"][0] == "2013-07-01"
    assert forecast[BANDS].notna().all(axis=None)
    chosen = pd.read_csv(run / "search.csv").query("chosen == 1").iloc[0]
    assert f"-{chosen['hidden']}-1 network" in (run / "summary.md").read_text()


def test_tensorboard_has_curves_figures_text_and_hparams(run):
    events = EventAccumulator(str(run)).Reload()
    assert [event.step for event in events.Scalars("step_error/mape")] == list(range(1, 13))
    assert events.Scalars("training/loss")[-1].step == 30
    assert {"forecast", "error_by_step", "learning"} <= set(events.Tags()["images"])
    assert "summary/text_summary" in events.Tags()["tensors"]
    assert b"rprop" in events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    assert EventAccumulator(str(run / "search/hidden=4")).Reload().Scalars("search_fit/loss")


def test_hparams_opens_on_five_scores_that_every_candidate_has_and_then_the_winners_test(run):
    metrics, trials = strict_json(run / "metrics.json"), pd.read_csv(run / "search.csv")
    folders = {file.parent for file in run.rglob("events.out.*")}
    logged = {folder: EventAccumulator(str(folder)).Reload() for folder in folders}
    *opening, sixth = sorted({tag for x in logged.values() for tag in x.Tags()["scalars"]})[:6]
    for hidden, seeds in trials.groupby("hidden"):
        events = logged[run / f"search/hidden={hidden}"]
        assert set(opening) <= set(events.Tags()["scalars"])
        assert events.Scalars(opening[0])[0].value == pytest.approx(seeds["mape"].mean())
        if seeds["chosen"].any():
            assert events.Scalars(sixth)[0].value == pytest.approx(metrics["mape"])
        else:
            assert sixth not in events.Tags()["scalars"]


def test_the_saved_config_repeats_the_run(run, tmp_path):
    assert main(["run", "--config-path", str(run), "out=again"]) == 0
    for name in ("backtest.csv", "forecast.csv", "search.csv"):
        assert (tmp_path / "again" / name).read_text() == (run / name).read_text()


def test_scores_are_printed_beside_the_baselines_and_no_bar_off_a_terminal(tmp_path, capsys):
    assert main(["run", "model=drift"]) == 0
    out, err = capsys.readouterr()
    (folder,) = (tmp_path / "outputs").iterdir()
    for words in ("1 to 12 steps ahead", "step 1 only", "seasonal_naive (baseline)", str(folder)):
        assert words in out
    assert "\x1b" not in out + err


def test_zero_actuals_are_marked_and_the_json_is_valid(tmp_path, capsys):
    write_sales("in.csv", [50, 50, 0, 0, 100])
    task = ["task.horizon=3", "task.windows=1"]
    assert main(["run", "model=naive", "data=file", "data.path=in.csv", *task, "out=run"]) == 0
    assert "MAPE is on 1 of 3 points" in capsys.readouterr().out
    metrics = strict_json(tmp_path / "run/metrics.json")
    assert (metrics["mape"], metrics["mae"], metrics["mase"]) == (50, 50, None)


def test_no_windows_means_forecast_only(tmp_path):
    assert main(["run", "model=naive", "task.windows=0", "out=run"]) == 0
    assert strict_json(tmp_path / "run/metrics.json")["mape"] is None
    assert len(pd.read_csv("run/forecast.csv")) == 12
    assert not (tmp_path / "run/backtest.csv").exists()


def test_a_saved_model_forecasts_without_its_data_and_from_newer_data(tmp_path):
    values, name = seasonal(61)[0], "Beban (MW), 'é'.csv"
    write_sales(name, values[:60], "Beban Puncak (MW)", other=np.arange(60))
    data = ["data=file", f"data.path={name}", "data.target=Beban Puncak (MW)"]
    assert main(["run", "model=seasonal_naive", *data, "out=run"]) == 0
    (tmp_path / name).unlink()
    assert main(["forecast", "run", "out=same"]) == 0
    assert (tmp_path / "same/forecast.csv").read_text() == (
        tmp_path / "run/forecast.csv"
    ).read_text()
    write_sales("newer.csv", values, "Beban Puncak (MW)", other=np.arange(61))
    assert main(["forecast", "run", "data.path=newer.csv", "out=newer"]) == 0
    newer = pd.read_csv("newer/forecast.csv")
    assert newer["time"][0] == "2020-02-01"
    np.testing.assert_allclose(newer["forecast"], values[-12:])
    assert main(["forecast", "run", "out=newer"]) == 1


def test_a_missing_known_future_is_never_invented(tmp_path, capsys):
    driver = seasonal(72, period=5)[0]
    write_sales("in.csv", 2 * driver[:60], gdp=driver[:60])
    assert (
        main(["run", "model=ols", "data=file", "data.path=in.csv", "data.known=[gdp]", "out=run"])
        == 0
    )
    assert "needs gdp for the 12 periods" in capsys.readouterr().err
    assert not (tmp_path / "run/forecast.csv").exists()
    write_sales("scenario.csv", [*2 * driver[:60], *[np.nan] * 12], gdp=driver)
    assert main(["forecast", "run", "data.path=scenario.csv", "out=scenario"]) == 0
    np.testing.assert_allclose(pd.read_csv("scenario/forecast.csv")["forecast"], 2 * driver[60:])


def test_a_failed_run_is_recorded_and_its_folder_can_be_used_again(tmp_path):
    assert main(["run", "model=backprop", "model.learning_rate=99", "out=run"]) == 1
    assert "diverged" in strict_json(tmp_path / "run/metrics.json")["error"]
    assert main(["run", "model=naive", "out=run"]) == 0
    assert yaml.safe_load((tmp_path / "run/config.yaml").read_text())["model"].get("epochs") is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rn", "Did you mean run?"),
        ("run model=rporp", "Did you mean rprop?"),
        ("run experiment=cheng", "no experiment named cheng"),
        ("run model.hiden=3", "no setting model.hiden. Did you mean hidden?"),
        ("run model=naive model.hidden=3", "no setting model.hidden"),
        ("run +model.depth=3", "no setting model.depth"),
        ("run task.horizn=3", "Did you mean horizon?"),
        ("run +sed=3", "Did you mean seed?"),
        ("run task.horizon=0", "task.horizon=0 is not valid"),
        ("run task.horizon=soon", "task.horizon=soon is not valid"),
        ("run task=3", "task is a group"),
        ("run seed=-1", "seed=-1 is not valid"),
        ("run device=tpu", "device=tpu is not valid"),
        ("run model=naive,drift", "Add -m"),
        ("run search.grid.hidden=[1,2]", "+search.grid.hidden"),
        ("run model.hidden=5 +search.grid.hidden=[1,2]", "model.hidden has no effect"),
        ("run naive", "Write KEY=VALUE"),
        ("run --fast", "no option --fast"),
        ("run experiment=backprop_sales model=ols", "is for model=backprop"),
        ("run data=file data.path=absent.csv", "absent.csv"),
        ("forecast absent", "not the folder of a finished run"),
        ("forecast", "Name one run folder"),
        ("forecast run task.horizon=3", "fixed by the run"),
    ],
)
def test_a_mistake_gets_a_line_or_two_and_leaves_nothing_behind(
    arguments, message, tmp_path, capsys
):
    assert main(arguments.split()) == 1
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") <= 2
    assert not list(tmp_path.iterdir())


def test_help_and_list_do_not_import_torch():
    program = """if True:
        import sys
        from beban.cli import main
        assert main(["--help"]) == main(["list"]) == 0
        assert not {"torch", "pandas", "hydra"} & set(sys.modules)
    """
    out = subprocess.run(
        [sys.executable, "-c", program], check=True, capture_output=True, text=True
    )
    for group in ("model", "data", "experiment"):
        assert all(f"\n{group}={name} " in out.stdout for name in config_names(group))


def test_a_run_imports_only_what_it_uses():
    program = """if True:
        import sys
        from beban.cli import main
        assert main(["run", "model=naive"]) == 0
        unused = {"statsforecast", "ray", "pooch", "holidays", "babel", "torch._dynamo", "beban.nn"}
        assert not unused & set(sys.modules), unused & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", program], check=True)
