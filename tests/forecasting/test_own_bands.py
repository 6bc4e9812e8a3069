from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pytest
import torch
from builders import panel_of

import beban
from beban.methods.contract import BAND_EDGES, Distribution, Forecaster, Method, Needs

EDGES = list(BAND_EDGES)
calls = []


def normal(levels):
    return np.array([NormalDist().inv_cdf(level) for level in levels])


@dataclass(frozen=True, kw_only=True)
class Gaussian(Method, Forecaster):
    """Says that each value is normal about `mean`, with the deviation `sigma`."""

    name = "gaussian"

    mean: float = 100
    sigma: float = 1
    edges: int = 4  # that it gives
    conformal: bool = False

    def needs(self, outline):
        return Needs(minimum=1, lookback=1)

    def learns_bands(self, outline):
        return self.edges == 4

    def conformalised(self, outline):
        return self.conformal

    def learn(self, history, seed):
        calls.append("learn")
        return self

    def predict(self, history, rows):
        return history.target.new_full((len(history), history.outline.steps), self.mean)

    def quantiles(self, history, rows):
        return self.at(history, history.outline.quantiles)

    def bands(self, history, rows):
        values = self.at(history, BAND_EDGES.values())
        values[..., self.edges :] = torch.nan
        return values

    def at(self, history, levels):
        return self.predict(history, None)[..., None] + self.sigma * torch.tensor(normal(levels))

    def describe(self, row):
        return ""


def noise(series=2, length=120, sigma=1):
    return panel_of(100 + sigma * np.random.default_rng(0).standard_normal((series, length)))


def both(panel, method, **keys):
    return beban.backtest(panel, method, **keys).frame, beban.fit(panel, method, **keys).predict()


def test_own_bands_are_the_bands_and_spare_the_calibration_fit(tmp_path):
    calls.clear()
    frames = both(noise(), Gaussian(sigma=3), gap=1)
    assert calls == ["learn", "learn"]
    beban.fit(noise(), Gaussian(sigma=3)).save(tmp_path / "model.npz")
    saved = beban.load(tmp_path / "model.npz", trusted=[__name__]).predict(noise(length=150))
    for frame in (*frames, saved):
        assert np.allclose(frame[EDGES], 100 + 3 * normal(BAND_EDGES.values()))


def test_own_bands_pass_through_the_transform_and_the_floor():
    for frame in both(noise(), Gaussian(mean=4.6, sigma=0.1, transform="log")):
        assert np.allclose(frame[EDGES], np.exp(4.6 + 0.1 * normal(BAND_EDGES.values())))
    for frame in both(noise(), Gaussian(sigma=60)):
        assert (frame["lo_95"] == 0).all() and (frame["lo_80"] > 20).all()


def test_a_verbatim_methods_bands_stand_below_zero():
    class Verbatim(Gaussian):
        verbatim = True

    for frame in both(noise(), Verbatim(sigma=60)):
        assert np.allclose(frame["lo_95"], 100 - 60 * 1.959964)


def test_one_pass_may_give_everything():
    class Once(Gaussian):
        def predict_distribution(self, history, rows):
            return Distribution(self.predict(history, rows), bands=Gaussian().bands(history, rows))

        def bands(self, history, rows):
            raise AssertionError

    for frame in both(noise(), Once()):
        assert np.allclose(frame["hi_80"], 101.281552)


def test_what_is_not_given_joins_what_is():
    for frame in both(noise(series=20), Gaussian(sigma=5, edges=2)):
        assert np.allclose(frame["hi_80"], 100 + 5 * 1.281552)
        assert frame.eval("hi_95 - hi_80").mean() == pytest.approx(1.96 - 1.28, rel=0.4)
    for frame in both(noise(), Gaussian(sigma=5, edges=0), quantiles=99):
        assert np.allclose(frame[EDGES], 100 + 5 * normal(BAND_EDGES.values()))


@pytest.mark.parametrize("sigma", [0.5, 3])
def test_conformal_quantiles_cover_what_they_say(sigma):
    panel, method = noise(series=80, length=240), Gaussian(sigma=sigma, conformal=True)
    backtest = beban.backtest(panel, method, horizon=4, windows=20, quantiles=[0.25, 0.5, 0.9])
    assert backtest.scores["coverage_80"] == pytest.approx(80, abs=4)
    assert backtest.scores["coverage_95"] == pytest.approx(95, abs=3)
    frame = backtest.frame
    assert (frame["actual"] < frame["q0.25"]).mean() == pytest.approx(0.25, abs=0.04)
    assert (frame["q0.5"] == 100).all() and np.allclose(frame["q0.9"], frame["hi_80"])
    ahead = beban.fit(panel, method, horizon=4).predict()
    assert ahead.eval("hi_80 - forecast").mean() == pytest.approx(1.28, rel=0.25)


def test_bands_of_another_shape_are_refused():
    class Short(Gaussian):
        def bands(self, history, rows):
            return self.at(history, [0.1, 0.9])

    with pytest.raises(beban.BebanError, match="`bands` must give the shape"):
        beban.backtest(noise(), Short())


def test_a_saved_model_goes_on_correcting_its_quantiles_on_newer_data(tmp_path):
    calm, rough = noise(series=30), noise(series=30, length=240, sigma=4)
    rough.target[:, :120] = calm.target
    beban.fit(calm, Gaussian(conformal=True), horizon=4).save(tmp_path / "model.npz")
    model = beban.load(tmp_path / "model.npz", trusted=[__name__])
    then, now = (model.predict(data).eval("hi_80 - forecast").mean() for data in (None, rough))
    assert now > 2 * then


def test_later_values_leave_earlier_conformal_bands_alone():
    panels = noise(), noise()
    panels[1].target[:, 100:] += 2
    first, second = (
        beban.backtest(each, Gaussian(conformal=True), horizon=4, step=1, windows=30).frame
        for each in panels
    )
    early = first["origin"] <= "2018-04-01"
    assert early.any() and first[early][EDGES].equals(second[early][EDGES])
    assert not first[EDGES].equals(second[EDGES])


@pytest.mark.parametrize("levels", [99, [0.5], [0.3, 0.5, 0.97], [0.99]])
@pytest.mark.parametrize("conformal", [False, True])
def test_crossing_outputs_become_one_distribution_about_the_forecast(levels, conformal):
    class Crossing(Gaussian):
        def quantiles(self, history, rows):
            values = super().quantiles(history, rows)
            shake = torch.randn(values.shape[1:], generator=torch.Generator().manual_seed(0))
            return values + shake * (torch.tensor(history.outline.quantiles) != 0.5)

    for frame in both(noise(), Crossing(edges=0, conformal=conformal), quantiles=levels):
        at = BAND_EDGES | {name: float(name[1:]) for name in frame if name.startswith("q")}
        assert (np.diff(frame[sorted(at, key=at.get)]) >= 0).all()
        assert "q0.5" not in at or (frame["q0.5"] == frame["forecast"]).all()
        assert "q0.1" not in at or np.allclose(frame["q0.1"], frame["lo_80"])


def test_a_model_of_format_2_keeps_the_bands_of_its_errors():
    model = beban.fit(noise(), Gaussian(sigma=9, edges=0), quantiles=[0.1, 0.9])
    plain = beban.fit(noise(), Gaussian(edges=0)).predict()
    old = replace(model, own_bands=False).predict()
    assert np.allclose(old[EDGES], plain[EDGES]) and np.allclose(old["q0.9"], 111.534)
