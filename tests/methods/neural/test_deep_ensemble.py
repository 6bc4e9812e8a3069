import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from builders import panel_of, seasonal
from remote_device import REMOTE, RemoteRules
from torch import nn

import beban
from beban.config.compute import Compute
from beban.core.history import History
from beban.data.frequency import ANNUAL, DAILY, HOURLY, MONTHLY, Frequency
from beban.data.panel import known_covariates
from beban.methods.neural.deep_ensemble import examples as deep_examples
from beban.methods.neural.deep_ensemble.features import FeatureEncoder
from beban.methods.neural.deep_ensemble.network import Ensemble, starting_layers
from beban.methods.neural.deep_ensemble.objective import ExampleObjective
from beban.methods.neural.format_2 import former_name
from beban.nn.learners import Learner
from beban.nn.loss_module import LossModule
from beban.nn.trainer import TrainConfig, Trainer
from beban.support.context import use_context
from beban.support.logger import Logger

CPU = torch.device("cpu")


def small(**settings):
    return beban.build_method("deep_ensemble", **{"members": 2, "iterations": 150} | settings)


def mape(panel, method, **task):
    return beban.backtest(panel, method, **task).scores["mape"]


def forecast(panel, method, **task):
    return beban.fit(panel, method, **task).predict()["forecast"].to_numpy()


def weather(length, memory=0.97, seed=0):
    """A slow random walk that returns to 0, with a standard deviation of about 1."""
    shocks = np.random.default_rng(seed).standard_normal(length) * (1 - memory**2) ** 0.5
    return np.convolve(shocks, memory ** np.arange(length))[:length]


def test_a_member_equals_a_plain_network_trained_alone():
    draw = torch.Generator().manual_seed(0)
    inputs, target, sample_weight = (
        torch.rand(shape, generator=draw, dtype=torch.float64) for shape in ((50, 3), 50, 50)
    )
    start = [(w.double(), b.double()) for w, b in starting_layers(3, [3, 5, 4], draw)]
    plain = [nn.Linear(*weight.shape[:0:-1], dtype=torch.float64) for weight, _ in start]
    for layer, (weight, bias) in zip(plain, start, strict=True):
        layer.load_state_dict({"weight": weight[1], "bias": bias[1, :, 0]})
    deep = nn.Sequential(plain[0], nn.SiLU(), plain[1], nn.SiLU(), plain[2])
    network, examples = Ensemble(start), deep_examples.Examples(inputs, target, sample_weight, None)
    objective = ExampleObjective(examples, 3, 0, draw)
    learner = Learner(
        LossModule(network, objective),
        [draw.manual_seed(1)],
        lambda x: (torch.optim.AdamW(x, weight_decay=0.2), None),
    )
    config = TrainConfig(steps=30, batch_size=3 * 8, clip=None)
    Trainer([learner], objective, config, "fit").fit()

    optimizer = torch.optim.AdamW(nn.ModuleList(plain).parameters(), weight_decay=0.2)
    draw.manual_seed(1)
    for _ in range(30):
        mine = torch.randint(50, (3, 8), generator=draw)[1]
        errors = (deep(inputs[mine]) + plain[3](inputs[mine]))[:, 0] - target[mine]
        optimizer.zero_grad()
        (errors.abs() * sample_weight[mine]).mean().backward()
        optimizer.step()
    outputs = network(inputs.T.expand(3, -1, -1))
    torch.testing.assert_close(outputs[1], (deep(inputs) + plain[3](inputs))[:, 0])
    assert not torch.allclose(outputs[0], outputs[1])


@pytest.mark.parametrize(
    ("frequency", "length", "period", "horizon", "gap"),
    [
        (Frequency(minutes=15), 96 * 14, 96, 96, 0),
        (Frequency(minutes=30), 48 * 21, 48, 5, 3),
        (Frequency(minutes=480), 3 * 70, 3, 6, 0),
        (HOURLY, 24 * 42, 24, 168, 72),
        (DAILY, 120, 7, 10, 2),
        (Frequency(minutes=7 * 1440), 52 * 4, 52, 13, 0),
        (MONTHLY, 72, 12, 12, 0),
        (MONTHLY, 84, 12, 18, 6),
        (Frequency(months=3), 28, 4, 4, 1),
    ],
    ids=str,
)
def test_a_growing_cycle_is_forecast_at_any_frequency(frequency, length, period, horizon, gap):
    panel = panel_of(seasonal(length, period), frequency)
    # The noise alone gives 0.8, and leaving out the cycle gives over 10.
    assert mape(panel, small(), horizon=horizon, gap=gap, windows=1) < 2.5


def test_annual_growth_is_carried_on():
    values = 100 + 5 * np.arange(30) + np.random.default_rng(0).standard_normal(30)
    assert mape(panel_of(values, ANNUAL), small(), horizon=5, windows=1) < 1.5  # naive gives 6


def test_growth_is_seen_in_a_year_and_a_half():
    values = 100 + np.arange(21.0) + 10 * np.sin(np.arange(21) * np.pi / 6)
    panel, task = panel_of(values), {"horizon": 3, "windows": 1}
    assert mape(panel, small(), **task) < 0.6 * mape(panel, "seasonal_naive", **task)


def test_a_week_that_repeats_exactly_keeps_its_shape():
    panel = panel_of(np.tile([10.0, 11, 11, 12, 11, 7, 6], 12), DAILY)
    assert mape(panel, small(), horizon=7, windows=2) < 1


def test_origins_at_other_times_of_day_have_networks_of_their_own():
    panel = panel_of(seasonal(24 * 35, 24), HOURLY)
    result = beban.backtest(panel, small(), horizon=24, windows=12, step=7)
    assert (result.errors / result.actual).mean(axis=2).max() < 0.025
    assert set(result.curves) == {"loss", "spare_loss", "learning_rate", "gradient_norm"}
    assert result.curves["loss"].values[0, -1] < result.curves["loss"].values[0, 0] / 3


def test_a_known_temperature_is_used_whatever_its_unit():
    celsius = 18 + 6 * weather(24 * 70)
    load = seasonal(24 * 70, 24)[0] + 2 * np.abs(celsius - 18)
    method, task = small(iterations=300), {"horizon": 24, "windows": 7}
    in_celsius, in_fahrenheit, without = (
        mape(panel_of(load, HOURLY, known=known), method, **task)
        for known in ({"t": celsius}, {"t": 32 + 1.8 * celsius}, {})
    )
    assert in_celsius < 0.6 * without
    assert in_fahrenheit == pytest.approx(in_celsius, rel=0.05)


def test_a_past_covariate_that_leads_the_load_is_used():
    orders = np.random.default_rng(0).standard_normal(301)
    panel = panel_of(100 + 10 * orders[:-1], DAILY, past={"orders": orders[1:]})
    used, unused = (
        mape(panel, small(covariates=names), horizon=1, windows=30) for names in ("all", ())
    )
    assert used < unused / 3


def test_a_holiday_that_moves_between_months_is_followed():
    panel = panel_of(seasonal(72, noise=0.003), start="2017-01-01", holidays="ID")
    working = known_covariates(panel, 72)["working_days"]
    panel = replace(panel, target=panel.target + 1.5 * working)
    used, unused = (mape(panel, small(covariates=names), windows=1) for names in ("all", ()))
    assert used < 0.7 * unused
    summary = beban.fit(panel, small()).describe()
    assert float(re.search(r"working_days ([\d.]+),", summary)[1]) == pytest.approx(1.5, rel=0.1)


def test_a_covariate_that_only_shares_the_trend_gets_no_weight():
    values = seasonal(96)
    unrelated = np.arange(96) + 3 * weather(96, 0.8, seed=3)
    plain, misled = (panel_of(values, known=known) for known in ({}, {"x": unrelated}))
    assert mape(misled, small(), windows=2) < 1.15 * mape(plain, small(), windows=2)


@pytest.mark.parametrize(("frequency", "period"), [(MONTHLY, 12), (DAILY, 7)], ids=str)
def test_the_scale_of_a_series_changes_nothing(frequency, period):
    values, scales = seasonal(90, period, series=3), np.array([[2.0**-20], [1], [2.0**30]])
    plain, scaled = (
        forecast(panel_of(each, frequency), small(), horizon=6).reshape(3, 6)
        for each in (values, values * scales)
    )
    np.testing.assert_allclose(scaled / scales, plain, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:deep_ensemble is extrapolating")
def test_a_level_shift_after_training_is_followed():
    values = seasonal(200, 7)
    values[:, -60:] *= 1.8
    result = beban.backtest(panel_of(values, DAILY), small(), horizon=7, windows=10, refit=False)
    assert (result.errors / result.actual)[:, -4:].mean() < 0.025


def test_a_bias_that_arose_after_training_is_partly_taken_out():
    values = seasonal(24 * 56, 24, noise=0.02)
    values[0, 24 * 35 + 10 :: 24] *= 1.3
    model = beban.fit(panel_of(values[:, : 24 * 35], HOURLY), small())

    def from_day(day):
        return model.predict(panel_of(values[:, : 24 * day], HOURLY))["forecast"].to_numpy()

    corrected = from_day(50)
    model = beban.fit(panel_of(values[:, : 24 * 35], HOURLY), small(bias_correction=0))
    errors = [from_day(day) - values[0, 24 * day :][:24] for day in range(36, 50)]
    np.testing.assert_allclose(corrected, from_day(50) - 0.4 * np.median(errors, axis=0), rtol=1e-6)
    assert corrected[10] > from_day(50)[10] + 1


def test_net_load_crosses_zero_and_load_that_never_did_stays_above():
    cycle = seasonal(24 * 28, 24)
    net = cycle - np.linspace(100, 130, 24 * 28)
    result = beban.backtest(panel_of(net, HOURLY), small(), windows=3)
    assert result.forecast.min() < -15
    assert result.scores["mae"] < 2.5
    both = np.concatenate([net.clip(min=0), 0 * net])
    result = beban.backtest(panel_of(both, HOURLY), small(), windows=3)
    assert result.forecast[0].min() == 0
    assert result.errors[0].mean() < 2
    assert (result.forecast[1] == 0).all()


def test_filled_values_are_never_targets():
    panel = panel_of(seasonal(40))
    panel.observed[0, [20, 30]] = False
    history = History.of(panel, 1, CPU)
    examples = deep_examples.examples_of(history, FeatureEncoder.fit(history, (), ()), 1, seed=0)
    assert len(examples.target) == 40 - 12 - 2
    panel.observed[0, 12:] = False
    with pytest.raises(beban.BebanError, match="nothing to learn from"):
        beban.fit(panel, small())


def test_gaps_in_a_covariate_are_passed_over():
    values = weather(24 * 28 + 24)
    values[100:300] = np.nan
    panel = panel_of(seasonal(24 * 28, 24), HOURLY, known={"t": values}, past={"p": values[:-24]})
    assert mape(panel, small(), windows=2) < 2.5


def test_the_table_of_examples_is_bounded_and_covers_every_lead(monkeypatch):
    monkeypatch.setattr(deep_examples, "MAX_NUMBERS", 200_000)
    history = History.of(panel_of(seasonal(400, 7, series=200), DAILY), 100, CPU)
    examples = deep_examples.examples_of(history, FeatureEncoder.fit(history, (), ()), 1, seed=0)
    assert 100_000 < examples.inputs.numel() <= 200_000
    lead = examples.inputs[:, -9]  # before its other form and the seven weekdays
    assert len(lead.unique()) == 100


def test_hourly_data_stays_on_the_device(monkeypatch):
    known = {"t": weather(24 * 14), "flag": np.arange(24 * 14) // 24 % 5 == 0}
    panel = panel_of(seasonal(24 * 14, 24), HOURLY, known=known)
    expected = beban.backtest(panel, small(iterations=3), windows=2, step=5).forecast
    monkeypatch.setattr(Compute, "torch_device", lambda self: REMOTE)
    with RemoteRules():
        result = beban.backtest(panel, small(iterations=3), windows=2, step=5).forecast
    np.testing.assert_allclose(result, expected, rtol=1e-4)


def test_the_defaults_beat_the_last_year_on_us_monthly():
    panel = beban.read_data("us_monthly")
    ours, last_year = (
        mape(panel, name, windows=10) for name in ("deep_ensemble", "seasonal_naive")
    )
    assert ours < 0.95 * last_year


def test_untrained_or_fully_shrunk_networks_leave_the_baseline():
    panel = panel_of(seasonal(96))
    untrained = forecast(panel, small(iterations=0))
    np.testing.assert_allclose(forecast(panel, small(shrinkage=0)), untrained)
    assert not np.allclose(forecast(panel, small()), untrained)
    assert not np.allclose(forecast(panel, small(input_noise=0)), forecast(panel, small()))
    flat = forecast(panel, small(iterations=0, baseline=False))
    np.testing.assert_allclose(flat, panel.target[0, -12:].mean())


@pytest.mark.parametrize("idle", [0, 6])
@pytest.mark.parametrize(("frequency", "day"), [(DAILY, 1), (HOURLY, 24)], ids=str)
@pytest.mark.parametrize("closed_days", [9, 50])
def test_a_plant_reopens_at_its_usual_load(frequency, day, idle, closed_days):
    days = 70 + closed_days
    usual = seasonal((days + 7) * day, 7 if day == 1 else day)[0] / np.linspace(
        1, 1.3, (days + 7) * day
    )
    is_open = np.ones(len(usual))
    is_open[70 * day : (days + 2) * day] = 0
    load = np.where(is_open, usual, idle)
    panel = panel_of(load[: days * day], frequency, known={"open": is_open})
    ahead = forecast(panel, small(iterations=100), horizon=7 * day)
    np.testing.assert_allclose(ahead, load[days * day :], rtol=0.07)


def test_a_flag_for_weekends_is_no_shutdown():
    working = np.arange(91) % 7 < 5
    panel = panel_of((seasonal(91, 7)[0] * (0.1 + working))[:84], DAILY, known={"work": working})
    assert "idles" not in beban.fit(panel, small(iterations=1)).describe()


class Listening(Logger):
    active = True


def test_the_validation_curve_changes_no_forecast_and_starts_at_the_baseline():
    panel, task = panel_of(seasonal(108)), {"horizon": 12, "windows": 1}
    with use_context(logger=Listening()):
        watched = beban.backtest(panel, small(), **task)
    np.testing.assert_array_equal(watched.forecast, beban.backtest(panel, small(), **task).forecast)
    baseline = mape(panel_of(panel.target[:, :96]), small(iterations=0), **task)
    assert watched.curves["validation_mape"].values[0, 0] == pytest.approx(baseline, rel=1e-4)


@pytest.mark.parametrize("name", ["deep_ensemble", "auto"])
def test_a_training_of_format_2_keeps_the_name_of_its_checkpoint(name, monkeypatch):
    names = []
    monkeypatch.setattr(
        "beban.methods.neural.deep_ensemble.method.checkpoint_name",
        lambda method, seed, history, *part: (
            names.append(former_name(method, seed, history, part)) or "fit"
        ),
    )
    panel = panel_of(100.0 + np.arange(72) % 12 * 5 + np.arange(72))
    beban.fit(panel, beban.build_method(name, members=1, iterations=2), calibration=False)
    assert names == ["fit-88c483a930b11d1f"]  # as the release that wrote format 2 gave it
