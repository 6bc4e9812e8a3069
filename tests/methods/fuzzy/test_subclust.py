import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of, seasonal
from fuzzy_helpers import fitted, forecasts, history_of

import beban
from beban.core.fitting import fit_trials, resolve_auto
from beban.core.method import Trial
from beban.data.frequency import ANNUAL, DAILY, HOURLY, Frequency
from beban.methods.fuzzy.subclust import search as subclust_search
from beban.methods.fuzzy.subclust.method import Subclust
from beban.methods.fuzzy.subclust.periods import period_slots
from beban.methods.fuzzy.subclust.search import RANGES
from beban.support.errors import BebanError, BebanWarning, collected_warnings

MONDAY = "2024-01-01"


def hourly(weeks, steps=24, series=1):
    values = seasonal(168 * weeks, period=24, series=series, noise=0.05)
    return history_of(panel_of(values, HOURLY, start=MONDAY), steps)


def regression(inputs, target, **settings):
    """The one model of a target on known covariates alone."""
    known = {f"x{at}": np.r_[column, column[-1]] for at, column in enumerate(np.transpose(inputs))}
    history = history_of(panel_of(target, DAILY, known=known))
    return fitted(Subclust(lags=0, **settings), history)


def test_trip_generation_through_the_method(shared):
    points = pd.read_csv(shared / "reference/trip_generation.csv").to_numpy()
    model = regression(points[:, :-1], points[:, -1], influence_range=0.5, ridge=0)
    assert "| All patterns | 0.5 | 75 | 3 | 18 | 18 | 0.5276 |" in model.describe(0)
    centres = model.forecaster.models(0)[0].rules.centres[0]
    np.testing.assert_array_equal(centres, points[[20, 33, 16], :-1])


def test_the_periods_have_the_papers_rows():
    assert period_slots(HOURLY, (17, 22))["base"] == (*range(17), 23)
    assert period_slots(Frequency(minutes=30), (17, 22))["peak"] == tuple(range(34, 45))
    assert period_slots(HOURLY, (23, 1))["peak"] == (0, 1, 23)
    assert list(period_slots(Frequency(minutes=720), (17, 22))) == ["base"]


def test_a_model_learns_from_its_own_weekday_and_period_whatever_the_origin():
    hours = np.arange(168 * 14 + 40.0)  # each value is its own time; the last is Tuesday 15:00
    history = history_of(panel_of(hours, HOURLY, start=MONDAY))
    models = fitted(Subclust(influence_range=0.9), history).forecaster.models(0)
    assert [model.title for model in models[:3]] == [
        "Tuesday base",
        "Tuesday peak",
        "Wednesday base",
    ]
    latest = hours[-8 * 168 :]
    peak = (latest % 24 >= 17) & (latest % 24 <= 22)
    for at, model in enumerate(models):
        own = (latest // 24 % 7 == (1 + at // 2) % 7) & (peak == (model.period == "peak"))
        assert sorted(model.target.tolist()) == latest[own].tolist()
        assert ((model.target[:, None] - model.inputs) == 168 * torch.arange(1, 5)).all()


def test_each_step_is_forecast_by_the_model_of_its_weekday_and_period():
    # With no ridge and one target week the rules interpolate that week, and no other rules do.
    history = hourly(5, steps=168)
    with pytest.warns(BebanWarning, match="subclust interpolates"):
        model = fitted(Subclust(weeks=1, ridge=0, influence_range=0.1), history)
    replayed = model.predict(history.rewind(0, [168]), torch.tensor([0]))
    np.testing.assert_allclose(replayed, history.target[:, -168:], rtol=1e-8)


def test_a_hard_ridge_gives_the_mean_of_the_inputs():
    history = hourly(12, steps=168)
    mean = history.target[0, -4 * 168 :].view(4, 168).mean(dim=0)
    np.testing.assert_allclose(forecasts(Subclust(ridge=1e12), history)[0], mean, rtol=1e-8)
    assert "y = 0.25·x1 + 0.25·x2 + 0.25·x3 + 0.25·x4 |" in fitted(
        Subclust(ridge=1e12), history
    ).describe(0)


def test_the_search_scores_each_range_on_the_last_two_weeks_after_fitting_the_six_before():
    history = hourly(12)
    base, peak = fitted(Subclust(), history).forecaster.models(0)[:2]
    earlier = history.rewind(0, [336])
    for place, reach in enumerate(RANGES):
        model = fitted(Subclust(weeks=6, influence_range=reach), earlier)
        ahead = model.predict(history.rewind(0, [336, 168]), torch.tensor([0, 0]))
        errors = (ahead - history.rewind(0, [312, 144], 24).target).abs()
        assert float(peak.search.errors[0, place]) == pytest.approx(errors[:, 17:23].mean().item())
    for model in (base, peak):
        assert float(model.ranges[0]) == RANGES[int(model.search.errors.argmin())]


def test_with_nothing_to_hold_out_the_widest_range_is_taken():
    history = history_of(panel_of(seasonal(35, period=7), DAILY))
    models = fitted(Subclust(by_weekday=True), history).forecaster.models(0)
    assert [float(model.ranges[0]) for model in models] == [0.9] * 7


@pytest.mark.parametrize("settings", [{}, {"by_weekday": False, "patterns": 150}])
def test_rows_of_a_batch_equal_the_same_rows_alone(settings, monkeypatch):
    monkeypatch.setattr(subclust_search, "MEDIUM", 2**16)
    history, method = hourly(13, series=2), Subclust(**settings)
    rows, backs = [0, 0, 0, 1, 1], [0, 24, 29, 0, 168 * 6]
    together = forecasts(method, history.rewind(rows, backs))
    for row, back, expected in zip(rows, backs, together, strict=True):
        np.testing.assert_allclose(forecasts(method, history.rewind([row], back))[0], expected)


def test_candidates_of_a_grid_equal_the_same_candidates_alone():
    history = hourly(9)
    ranges = [0.2, "auto", (0.3, 0.3, 0.5, 0.5, 0.9), 0.2]
    trials = [Trial(Subclust(influence_range=reach, ridge=1), 0) for reach in ranges]
    results = [model.predict(history, torch.tensor([0])) for model in fit_trials(trials, history)]
    for (method, _), result in zip(trials, results, strict=True):
        np.testing.assert_allclose(result, forecasts(method, history))
    assert not np.allclose(results[0], results[2])


def test_it_learns_a_curve_that_no_line_can():
    temperature = np.random.default_rng(0).uniform(0, 36, (500, 1))
    load = 100 + (temperature[:, 0] - 18) ** 2
    (model,) = regression(temperature, load).forecaster.models(0)
    assert float((model.fitted - model.target).std()) < 0.15 * load.std()


@pytest.mark.parametrize("ridge", [0, "auto"])
def test_duplicates_and_a_constant_column_give_a_finite_result_and_its_rank(ridge):
    inputs = [[1, 7], [2, 7], [4, 7]] * 10
    model = regression(inputs, [10, 30, 20] * 10, influence_range=0.3, ridge=ridge)
    assert "| Patterns | Rules | Unknowns | Rank |" in model.describe(0)
    assert "| 30 | 3 | 9 | 3 |" in model.describe(0)
    assert model.forecaster.models(0)[0].fitted.isfinite().all()


def test_a_period_with_no_observed_pattern_falls_back_on_the_mean_of_the_inputs():
    panel = panel_of(seasonal(168 * 5, period=24), HOURLY, start=MONDAY)
    panel.observed[0, -168:-144] = False
    history = history_of(panel, 24)
    mean = panel.target[0, 168:].reshape(4, 168).mean(axis=0)[:24]
    np.testing.assert_allclose(forecasts(Subclust(), history)[0], mean)
    assert "| Monday peak | 0.9 | 0 |" in fitted(Subclust(), history).describe(0)


def test_a_constant_series_stays_constant():
    np.testing.assert_allclose(forecasts(Subclust(), history_of(panel_of([100] * 36), 12)), 100)


def test_units_and_a_negative_level_do_not_matter():
    values = seasonal(168 * 7, period=24, noise=0.05)
    plain = forecasts(Subclust(), history_of(panel_of(values, HOURLY), 24))
    moved = forecasts(Subclust(), history_of(panel_of((values - 120) * 1e9, HOURLY), 24))
    np.testing.assert_allclose(moved / 1e9 + 120, plain)


def test_far_outside_the_training_range_is_finite_with_a_warning():
    values = np.random.default_rng(0).uniform(100, 110, 40)
    model = fitted(Subclust(), history_of(panel_of(values, ANNUAL)))
    with pytest.warns(BebanWarning, match="extrapolating"):
        forecast = model.predict(history_of(panel_of([200] * 5, ANNUAL), 3), torch.tensor([0]))
    assert forecast.isfinite().all()


def test_covariates_are_inputs_by_weekday_only_when_asked_for():
    known = {"heat": np.zeros(168 * 5 + 1)}
    outline = history_of(panel_of(seasonal(168 * 5), HOURLY, known=known)).outline
    assert Subclust().design(outline).known == ()
    assert Subclust(covariates="all").design(outline).known == ("heat",)
    assert Subclust(by_weekday=False).design(outline).known == ("heat",)


@pytest.mark.parametrize(
    ("frequency", "settings", "message"),
    [
        (HOURLY, {"influence_range": (0.3, 0.5)}, "one value, or 5"),
        (HOURLY, {"patterns": 100}, "patterns has no effect"),
        (HOURLY, {"lags": 3, "input_weeks": 5}, "input_weeks has no effect"),
        (HOURLY, {"by_weekday": False, "lags": 5000}, "past its limit"),
        (HOURLY, {}, "needs 840 rows, but found 100"),
        (DAILY, {"weeks": 3}, "weeks has no effect"),
        (DAILY, {"by_weekday": True, "peak_hours": (1, 2)}, "peak_hours has no effect"),
        (ANNUAL, {"by_weekday": True}, "daily or finer"),
    ],
)
def test_wrong_settings_and_short_data_are_refused(frequency, settings, message):
    with pytest.raises(BebanError, match=message):
        fitted(Subclust(**settings), history_of(panel_of(seasonal(100), frequency)))


def test_short_data_takes_fewer_input_weeks_and_says_so():
    panel = panel_of(seasonal(168 * 3 + 24, period=24), HOURLY)
    with pytest.warns(BebanWarning, match="input_weeks=2"):
        assert resolve_auto(Subclust(), panel, 24) == Subclust(input_weeks=2)
    assert resolve_auto(Subclust(input_weeks=4), panel, 24) == Subclust(input_weeks=4)


def test_twenty_months_with_twelve_lags_and_twelve_held_out_are_refused():
    with pytest.raises(BebanError, match=r"needs 28 rows .* found 20"):
        beban.backtest(panel_of(seasonal(20)), Subclust(lags=12), horizon=12, windows=1)


def test_a_fit_with_more_unknowns_than_rows_says_that_it_interpolates():
    panel = panel_of(seasonal(60))
    with pytest.warns(beban.BebanWarning) as caught:
        beban.fit(panel, beban.build_method("subclust", ridge=0, influence_range=0.2), horizon=1)
    assert any("interpolates for s0" in str(each.message) for each in caught)
    with collected_warnings() as warned:
        few = beban.build_method("subclust", ridge=0, influence_range=2, lags=2)
        beban.fit(panel, few, horizon=1)
    assert not warned
