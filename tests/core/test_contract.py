"""What every model in conf/model must do. A new one joins by having a file there."""

import random
import subprocess
import sys
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal
from remote_device import REMOTE, RemoteRules, StrayTensor
from small_models import MODELS, small

import beban
from beban.config.compute import Compute
from beban.config.configs import composed_config, config_description
from beban.data.frequency import HOURLY, MONTHLY, Frequency
from beban.data.panel import select
from beban.support.errors import NotApplicable, collected_warnings

SHAPES = {"monthly": (MONTHLY, 84, 12, 6), "hourly": (HOURLY, 24 * 7 * 12, 24, 24)}
every_model = pytest.mark.parametrize("name", MODELS)
# The bands' extra fit would double the cost.
fit, backtest = (partial(call, calibration=False) for call in (beban.fit, beban.backtest))


def example(kind):
    """Two series, the second starting later, with a known and a past covariate."""
    frequency, length, period, horizon = SHAPES[kind]
    temperature = seasonal(length + horizon, period, series=2, noise=0.05, seed=1) / 5
    target = seasonal(length, period, series=2) + temperature[:, :length]
    target[1, :5] = np.nan
    past = {"price": seasonal(length, 5, series=2, seed=2)}
    return panel_of(target, frequency, known={"temperature": temperature}, past=past), horizon


@cache
def fitted(name):
    """The first example that the model applies to, its horizon, and the model fitted on it."""
    for kind in SHAPES:
        panel, horizon = example(kind)
        try:
            return panel, horizon, fit(panel, small(name), horizon=horizon, device="cpu")
        except NotApplicable:
            continue
    pytest.fail(f"{name} applies to no kind of data")


@every_model
def test_config_lists_the_settings_and_describes_the_model(name):
    method = beban.build_method(name)
    assert set(composed_config("model", name)) == {"_target_", *method.to_keys()}
    assert method.name == name
    assert config_description("model", name)


@every_model
@pytest.mark.parametrize("kind", SHAPES)
def test_clean_data_gives_the_shape_and_time_labels_and_no_warning(name, kind):
    panel, horizon = example(kind)
    try:
        model = fit(panel, small(name), horizon=horizon - 1, gap=1)
    except NotApplicable:
        assert fitted(name)[0].frequency != panel.frequency
        return
    forecast = model.predict()
    ahead = pd.date_range(
        panel.times[-1], periods=horizon + 1, freq="h" if kind == "hourly" else "MS"
    )
    assert list(forecast["series"]) == ["s0"] * (horizon - 1) + ["s1"] * (horizon - 1)
    assert list(forecast["time"]) == list(ahead[2:]) * 2
    assert list(forecast["step"]) == list(range(1, horizon)) * 2
    level = np.nanmean(panel.target, axis=1).repeat(horizon - 1)
    assert forecast["forecast"].between(level / 2, level * 2).all()
    assert model.describe("s1").strip()


@every_model
def test_same_seed_same_result_whatever_was_drawn_between(name):
    panel, horizon, model = fitted(name)
    torch.rand(3), np.random.rand(3), random.random()
    before = torch.get_rng_state()
    again = fit(panel, small(name), horizon=horizon, device="cpu")
    pd.testing.assert_frame_equal(again.predict(), model.predict(), check_exact=True)
    assert torch.equal(torch.get_rng_state(), before)


@every_model
@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.filterwarnings("ignore:.*(far outside|exploded|meets its):beban.BebanWarning")
def test_no_look_ahead(name, refit):
    panel, horizon, _ = fitted(name)
    target, price = panel.target.copy(), panel.past["price"].copy()
    temperature = panel.known["temperature"].copy()
    target[:, -2 * horizon :] *= 3
    price[:, -2 * horizon :] *= -1
    temperature[:, -2 * horizon :] += 7  # after the first window, whose own is known
    changed = replace(
        panel, target=target, past={"price": price}, known={"temperature": temperature}
    )
    first, second = (
        backtest(data, small(name), horizon=horizon, windows=2, refit=refit).frame
        for data in (panel, changed)
    )
    early = first["origin"] == first["origin"].min()
    np.testing.assert_allclose(second["forecast"][early], first["forecast"][early], rtol=1e-9)
    assert (second["actual"] != first["actual"]).all()


@every_model
def test_a_series_does_not_depend_on_its_batch(name):
    panel, horizon, model = fitted(name)
    if beban.build_method(name).pooled:
        pytest.skip("it learns across series by design")
    alone = fit(select(panel, [1], 5, panel.target.shape[1]), small(name), horizon=horizon)
    np.testing.assert_allclose(
        alone.predict()["forecast"], model.predict()["forecast"][horizon:], rtol=1e-5
    )


def test_save_and_load_in_a_new_process(tmp_path):
    for name in MODELS:
        fitted(name)[2].save(tmp_path / f"{name}.npz")
    program = """if True:
        import beban, pathlib
        for path in pathlib.Path().glob("*.npz"):
            model = beban.load(path, device="cpu")
            model.predict().to_pickle(path.with_suffix(".pickle"))
            path.with_suffix(".md").write_text(model.describe(), encoding="utf-8")
    """
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    for name in MODELS:
        panel, _, model = fitted(name)
        loaded = pd.read_pickle(tmp_path / f"{name}.pickle")
        pd.testing.assert_frame_equal(loaded, model.predict(), obj=name, rtol=1e-12)
        pd.testing.assert_frame_equal(loaded, model.predict(panel), obj=name, rtol=1e-9)
        assert (tmp_path / f"{name}.md").read_text(encoding="utf-8") == model.describe()


@every_model
@pytest.mark.filterwarnings("ignore:There are only 36 rows:beban.BebanWarning")
def test_constant_series(name):
    panel = fitted(name)[0]
    if panel.frequency == MONTHLY:
        flat = panel_of(np.full(36, 100.0))
    else:
        flat = replace(panel, target=panel.target * 0 + 100)
    horizon = fitted(name)[1]
    np.testing.assert_allclose(
        fit(flat, small(name), horizon=horizon).predict()["forecast"], 100, rtol=1e-4
    )


@every_model
def test_negative_values_work_or_are_refused(name):
    panel, horizon, _ = fitted(name)
    net = replace(panel, target=panel.target - np.nanmean(panel.target, axis=1, keepdims=True))
    try:
        forecast = fit(net, small(name), horizon=horizon).predict()["forecast"]
    except beban.BebanError as error:
        assert "positive" in str(error)
    else:
        assert (forecast.abs() < 5 * np.nanmax(np.abs(net.target))).all()


def awkward_series(frequency, length, period, horizon):
    """Seeded series by name, and a tariff that jumps for one of them."""
    names = ("shift", "spike", "shutdown", "tiny", "leading zeros", "net", "tariff")
    values = seasonal(length, period, series=len(names), seed=4)
    shift, spike, shutdown, tiny, late, net, _ = values
    shift[-2:] *= 1.5
    spike[-1] *= 3
    shutdown[-period // 3 - 2 : -2] = 0
    tiny[-period - 1] = 0.03
    late[: length // 2] = 0
    net -= net.mean()
    tariff = np.full((len(names), length + horizon), 900.0)
    tariff[:, length // 3 :] = 900.01
    tariff[-1, length:] = 1100
    return replace(panel_of(values, frequency, known={"tariff": tariff}), names=names)


@every_model
def test_awkward_series_stay_within_bounds_or_get_a_warning(name):
    panel = awkward_series(*SHAPES["monthly" if fitted(name)[0].frequency.months else "hourly"])
    if name == "load_coefficient":  # it refuses negative loads
        panel = select(panel, [0, 1, 2, 3, 4, 6], 0, panel.target.shape[1])
    with collected_warnings() as warned:
        frame = fit(panel, small(name), horizon=fitted(name)[1]).predict()
    about_forecasts = " ".join(note for note in warned if "forecast" in note)
    for values, (series, rows) in zip(
        panel.target, frame.groupby("series", sort=False), strict=True
    ):
        forecast, size = rows["forecast"], np.abs(values).max()
        if not forecast.between(values.min() - size / 2, values.max() + size / 2).all():
            assert series in about_forecasts
        assert forecast.abs().max() < 5 * size, series
        assert forecast.min() >= 0 or series == "net"
        if series == "tariff":
            assert forecast.between(0.75 * values.min(), 1.25 * values.max()).all()


@every_model
def test_closed_periods_are_skipped(name):
    hours = [24 * day + hour for day in range(5) for hour in range(9, 15)]
    values = seasonal(30 * 12, 6)
    panel = panel_of(values, Frequency(minutes=60, open=tuple(hours)), "2024-01-01T09")
    model = fit(panel, small(name), horizon=8)  # from Friday afternoon
    forecast = model.predict()
    assert [f"{time:%a %H}" for time in forecast["time"][[0, 5, 6]]] == [
        "Mon 09",
        "Mon 14",
        "Tue 09",
    ]
    assert forecast["forecast"].between(values.min() / 2, 2 * values.max()).all()
    assert model.describe()


@every_model
def test_too_short_series_is_refused_with_the_rows_needed_and_found(name):
    panel, _, _ = fitted(name)
    with pytest.raises(beban.BebanError, match=r"needs \d+ rows.* found 3 in s0"):
        backtest(select(panel, [0], 0, 3), small(name), horizon=3, windows=1)


@every_model
@pytest.mark.filterwarnings("ignore:cheng meets its")
def test_no_tensor_strays_from_the_device(name, monkeypatch, tmp_path):
    panel, horizon, _ = fitted(name)
    method = small(name)
    # The stand-in device is slow, and a few rounds of any loop show the same.
    method = method.updated({key: 5 for key in ("epochs", "iterations") if hasattr(method, key)})
    expected = backtest(panel, method, horizon=horizon, windows=2).frame["forecast"]
    monkeypatch.setattr(Compute, "torch_device", lambda self: REMOTE)
    with RemoteRules():
        forecast = backtest(panel, method, horizon=horizon, windows=2).frame["forecast"]
        fit(panel, method, horizon=horizon).save(tmp_path / "model.npz")
        model = beban.load(tmp_path / "model.npz")
        assert model.predict()["forecast"].notna().all()
        assert model.describe()
        for chart in model.parts[0].fitted.charts(0):
            assert all(
                np.asarray(trace.x).shape == np.asarray(trace.y).shape for trace in chart.traces
            )
    np.testing.assert_allclose(forecast, expected, rtol=1e-4)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda values: values + torch.ones(3),
        lambda values: values.numpy(),
        lambda values: values.normal_(generator=torch.Generator()),
        lambda values: torch.ones(3)[values.long()],
    ],
)
def test_the_stand_in_device_catches_mistakes(mistake):
    with RemoteRules(), pytest.raises(StrayTensor):
        mistake(torch.ones(3, device=REMOTE) * 2)


@every_model
@pytest.mark.parametrize("device", ["cuda", "mps"])
def test_a_gpu_agrees_with_the_cpu(name, device):
    if not getattr(torch, device).is_available():
        pytest.skip(f"there is no {device} device")
    panel, horizon, model = fitted(name)
    forecast = fit(panel, small(name), horizon=horizon, device=device).predict()["forecast"]
    np.testing.assert_allclose(forecast, model.predict()["forecast"], rtol=0.05)
