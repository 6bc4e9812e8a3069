"""What TensorBoard shows of a finished run."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import panel_of, seasonal
from figureless import skip_figures
from sweep_helpers import write_load
from tensorboard.backend.event_processing import data_provider, plugin_event_multiplexer
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.context import RequestContext
from tensorboard.plugins.base_plugin import TBContext
from tensorboard.plugins.hparams import api_pb2, backend_context, list_session_groups
from tensorboard.util.tensor_util import make_ndarray

import beban
from beban.cli import main
from beban.runs.tensorboard import TensorBoardLogger

FILE = ["data=file", "data.path=load.csv", "task.windows=1", "task.calibration=false"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    write_load(tmp_path / "load.csv")


def events(folder):
    return EventAccumulator(str(folder)).Reload()


def hparams_rows(logdir, sort=None):
    """Each row's settings and scores, from the code that serves the HParams tab."""
    runs = plugin_event_multiplexer.EventMultiplexer().AddRunsFromDirectory(logdir)
    runs.Reload()
    provider = data_provider.MultiplexerDataProvider(runs, logdir)
    request = api_pb2.ListSessionGroupsRequest(
        slice_size=100,
        allowed_statuses=api_pb2.Status.values(),
        col_params=[api_pb2.ColParams(hparam=sort, order=api_pb2.ORDER_ASC)] if sort else [],
    )
    context = backend_context.Context(TBContext(data_provider=provider))
    found = list_session_groups.Handler(RequestContext(), context, "", request).run()
    return [
        {key: getattr(value, value.WhichOneof("kind")) for key, value in row.hparams.items()}
        | {each.name.tag: each.value for each in row.metric_values}
        for row in found.session_groups
    ]


def test_a_finished_curve_equals_its_file_though_series_were_fitted_in_chunks(monkeypatch):
    frame = pd.DataFrame(seasonal(72, series=3, noise=0.05).T, columns=["a", "b", "c"])
    frame.insert(0, "month", pd.date_range("2010-01-01", periods=72, freq="MS"))
    frame.to_csv("load.csv", index=False)
    monkeypatch.setattr("beban.support.chunks.chunk_size", lambda *_: 1)
    keys = ["model=pso", "model.cost=mae", "model.iterations=15", "model.size=8", "out=run"]
    assert main(["run", *FILE, *keys]) == 0
    record, logged = json.loads(Path("run/metrics.json").read_text()), events("run")
    for prefix, file, seconds in (
        ("scored", "scored_curves", "fit_seconds"),
        ("training", "curves", "final_fit_seconds"),
    ):
        for name, curve in pd.read_csv(f"run/{file}.csv").groupby("curve"):
            points = logged.Scalars(f"{prefix}/{name}")
            assert [each.step for each in points] == list(curve["step"])
            assert [each.value for each in points] == pytest.approx(list(curve["value"]), rel=1e-5)
            span = points[-1].wall_time - points[0].wall_time
            assert span == pytest.approx(record[seconds], abs=1e-4)


def test_a_curve_has_the_times_of_its_fit_without_the_pause_before_a_repeat(monkeypatch):
    for now, steps in ((100, (0, 1, 2)), (5000, (3, 4))):
        logger = TensorBoardLogger(Path("run"))
        for step in steps:
            monkeypatch.setattr("time.time", lambda at=now + 2 * step: at)
            logger.scalars(step, {"scored/loss": 9 - step, "scored/own": step})
    steps = np.arange(5)
    lines = {"scored/loss": (steps, 9.0 - steps), "scored/late": (steps[::2], np.ones(3))}
    logger.curves(lines | {"search_fit/loss": (steps, np.ones(5))}, seconds=12)
    logger.finish()
    logged = events("run")
    times = {tag: [x.wall_time for x in logged.Scalars(tag)] for tag in logged.Tags()["scalars"]}
    assert times["scored/loss"] == [100, 102, 104, 106, 108]
    assert times["scored/late"] == [100, 104, 108]
    assert np.diff(times["search_fit/loss"]) == pytest.approx(3)
    assert len(times["scored/own"]) == 5


def test_a_running_tensorboard_trades_the_live_curve_for_the_finished_one():
    logger, running = TensorBoardLogger(Path("run")), plugin_event_multiplexer.EventMultiplexer()
    logger.line("scored/loss", [0, 1, 2], [5, 5, 5])
    running.AddRunsFromDirectory("run").Reload()
    logger.curves({"scored/loss": (np.array([0, 2]), np.array([4.0, 3.0]))}, seconds=1)
    logger.finish()
    points = running.Reload().Tensors(".", "scored/loss")
    assert [make_ndarray(each.tensor_proto).item() for each in points] == [4, 3]


def test_whatever_differs_is_a_column_of_one_type_and_the_config_is_a_text():
    keys = ["model=rprop", "model.epochs=5", "model.weight_decay=auto,0.1", "data.start=null,2011"]
    assert main(["run", "-m", *FILE, *keys, "keep=scores", "out=sweep"]) == 0
    rows, types = hparams_rows("sweep", sort="model.weight_decay"), defaultdict(set)
    assert [row["model.weight_decay"] for row in rows] == ["0.1", "0.1", "auto", "auto"]
    assert {row["data.start"] for row in rows} == {"null", "2011"}
    assert rows[0]["model.weight_decay (number)"] == 0.1 and rows[0]["model.hidden"] == 8
    for key, value in (pair for row in rows for pair in row.items()):
        types[key].add(type(value))
    assert max(map(len, types.values())) == 1
    (config,) = events(next(Path("sweep").glob("*=0.1,*"))).Tensors("config/text_summary")
    assert b"weight_decay: 0.1" in config.tensor_proto.string_val[0]


def test_a_runs_own_folder_shows_its_scores_in_one_row():
    assert main(["run", *FILE, "model=naive", "out=runs/one"]) == 0
    mape = json.loads(Path("runs/one/metrics.json").read_text())["mape"]
    for logdir in ("runs/one", "runs"):
        assert [row["hp/test_mape"] for row in hparams_rows(logdir)] == pytest.approx([mape])


def test_each_candidate_has_its_own_settings_its_status_and_tags_of_its_own():
    space = ["+search.space.size=[5,40]", "+search.space.ants=[5,40]", "search.trials=6"]
    assert main(["run", *FILE, "model=pso_acor", "model.iterations=3", *space, "out=run"]) == 0
    trials = pd.read_csv("run/search.csv")
    assert set(trials["status"]) == {"ok", "failed"}
    rows = hparams_rows("run/search")
    listed = [(row["model.size"], row["model.ants"], row["status"]) for row in rows]
    assert sorted(listed) == sorted(trials[["size", "ants", "status"]].itertuples(index=False))
    tags = {tag for each in Path("run/search").iterdir() for tag in events(each).Tags()["scalars"]}
    assert "search_fit/best_cost" in tags and not any(x.startswith("training/") for x in tags)


@pytest.mark.parametrize(
    ("share", "name"), [(0.2, "validation_mape"), (0.05, "validation_mape_last_10")]
)
def test_a_shorter_validation_span_has_a_tag_of_its_own(share, name):
    method = beban.build_method("mlp", **{"trainer.validation": share, "trainer.steps": 2})
    panel = panel_of(seasonal(203))
    curves = beban.backtest(panel, method, horizon=3, windows=1, calibration=False).curves
    assert [each for each in curves if "mape" in each] == [name]
