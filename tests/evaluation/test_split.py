import numpy as np
import pytest
from builders import panel_of, seasonal

import beban
from beban.cli import main
from beban.evaluation.search import Search
from beban.evaluation.task import Task

VALUES = seasonal(203, series=2)
PANEL = panel_of(VALUES)


def periods_before(times):
    return (np.asarray(times, "datetime64[M]") - np.datetime64("2010-01")).astype(int) + 1


@pytest.mark.parametrize(
    ("keys", "origins"),
    [
        ({"split": [100, 30, 40]}, range(130, 165)),
        ({"split": [100, 30, 40], "step": 10}, [130, 140, 150, 160]),
        ({"split": [100, 0, 40], "gap": 2}, range(100, 133)),
        ({"split": [0.7, 0.1, 0.2]}, range(163, 198)),
    ],
)
def test_the_origins_start_where_the_test_span_does_and_stay_within_it(keys, origins):
    result = beban.backtest(PANEL, "ols", horizon=6, **keys)
    assert list(periods_before(result.origins[0])) == list(origins)
    assert not result.plan.refit


def test_a_search_is_scored_on_the_validation_span():
    panel, plan, _ = Task(horizon=6, split=(100, 20, 60)).applied(PANEL)
    assert Search().plan(panel, plan).held_out == 20


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"split": [100, 30]}, "training, validation and test"),
        ({"split": [0.7, 0.2, 0.2]}, "add up to 1"),
        ({"split": [200, 30, 40]}, "needs 270 periods, and the data has 203"),
        ({"split": [0, 30, 40]}, "nothing to train on"),
        ({"split": [100, 30, 5]}, "test span of task.split has 5"),
        ({"split": [100, 5, 30]}, "validation span of task.split has 5"),
        ({"split": [100, 30, 40], "windows": 3}, "task.windows has no effect"),
    ],
)
def test_a_split_that_cannot_be_met_is_refused(keys, message):
    with pytest.raises(beban.BebanError, match=message):
        beban.backtest(PANEL, "naive", horizon=6, **keys)


def test_a_series_that_ends_early_is_named():
    values = VALUES.copy()
    values[1, 160:] = np.nan
    with pytest.raises(beban.BebanError, match="unlike s1"):
        beban.backtest(panel_of(values), "naive", horizon=6, split=[100, 30, 40])


@pytest.mark.parametrize(
    ("keys", "training"), [({"split": [100, 30, 40]}, 100), ({"windows": 2}, 191)]
)
def test_standardised_scores_are_those_of_standardised_data(keys, training):
    seen = VALUES[:, :training]
    scaled = panel_of(VALUES / seen.std(axis=1, keepdims=True))
    keys |= {"horizon": 6, "quantiles": [0.1, 0.9], "calibration": False}
    ours = beban.backtest(PANEL, "seasonal_naive", standardise=True, **keys)
    assert ours.scores == pytest.approx(beban.backtest(scaled, "seasonal_naive", **keys).scores)
    np.testing.assert_allclose(ours.by_series["unit"], seen.std(axis=1))
    assert ours.frame["actual"].min() > 50  # in the data's units


def test_a_constant_series_is_scored_in_its_own_units():
    values = np.r_[np.full(40, 0.1), np.full(6, 2.1)]
    result = beban.backtest(panel_of(values), "naive", horizon=6, windows=1, standardise=True)
    assert result.scores["mse"] == pytest.approx(4)


def test_a_comparison_keeps_standardised_runs_apart_and_in_their_units():
    keys = {"horizon": 6, "split": [100, 30, 40]}
    raw, scaled = (beban.backtest(PANEL, "naive", standardise=x, **keys) for x in (False, True))
    first, second = beban.compare(raw, scaled, metric="mse").rankings
    by_window = [each.entries[0].errors("window", "mse").mean() for each in (first, second)]
    assert sorted(by_window) == pytest.approx([scaled.scores["mse"], raw.scores["mse"]])


def test_a_split_may_be_as_large_as_the_memory_if_it_keeps_scores(tmp_path, monkeypatch, capsys):
    for module in ("forecasting.plan", "runs.job"):
        monkeypatch.setattr(f"beban.{module}.MAX_POINTS", 100)
    command = ["run", "model=naive", "task.split=[0.7,0.1,0.2]", f"out={tmp_path}"]
    assert main(command) != 0
    assert "Set keep=scores" in capsys.readouterr().err
    assert main([*command, "keep=scores", "task.standardise=true"]) == 0
    assert "| MSE |" in (tmp_path / "summary.md").read_text()
    monkeypatch.setattr("beban.forecasting.plan.memory_left", lambda: 1000)
    with pytest.raises(beban.BebanError, match="GB are left"):
        beban.backtest(PANEL, "naive", horizon=6, split=[100, 30, 40])


def test_a_network_stops_by_the_validation_span_and_learns_nothing_from_it():
    def run(values):
        keys = {"context": 12, "trainer.epochs": 1, "trainer.batch_size": 16}
        method = beban.build_method("dlinear_original", **keys)
        return beban.backtest(
            panel_of(values), method, horizon=6, split=[100, 30, 40], calibration=False
        )

    in_validation, in_training = VALUES.copy(), VALUES.copy()
    in_validation[:, 100:110] *= 1.05
    in_training[:, 99] *= 1.05
    plain, same, other = (run(each) for each in (VALUES, in_validation, in_training))
    np.testing.assert_allclose(same.forecast, plain.forecast, rtol=1e-4)
    assert not np.allclose(other.forecast, plain.forecast, rtol=1e-4)
    assert same.curves["validation_loss"].values != plain.curves["validation_loss"].values
