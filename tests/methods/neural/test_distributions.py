"""A network's own objective and paths, and likelihoods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from builders import panel_of
from scipy import optimize, stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import beban
from beban.cli import main
from beban.config.configs import read_config
from beban.data.panel import select
from beban.nn.likelihoods import (
    Likelihood,
    NormalLikelihood,
    StudentTLikelihood,
    mixture_quantiles,
    path_quantiles,
)

NOISE = panel_of(np.random.default_rng(0).normal(100, 10, (4, 300)))
EDGES = ["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]
TRUE_EDGES = stats.norm(100, 10).ppf([0.025, 0.1, 0.5, 0.9, 0.975])
SEEN = []


class Constant(nn.Module):
    def __init__(self, shape):
        super().__init__()
        self.shape = shape
        self.output = nn.Parameter(0.1 * torch.randn(shape.steps, shape.outputs))

    def forward(self, batch):
        return self.output.expand(*batch.target.shape[:-1], -1, -1)


class Forced(Constant):
    """Trains and draws by the configured likelihood."""

    def forward(self, batch):
        SEEN.append(hasattr(batch, "future") or hasattr(batch, "future_observed"))
        return super().forward(batch)

    def training_step(self, batch):
        losses = -self.shape.likelihood.distribution(self.output).log_prob(batch.future)
        return {
            "loss": (losses * batch.future_observed).mean(),
            "size": self.output.norm(),
            "one": 1,
        }

    def sample(self, batch, count):
        return self.shape.likelihood.distribution(self(batch)).sample((count,))


class Greedy(Constant):
    """How many numbers it draws depends on its input, and its noise on the whole batch."""

    def sample(self, batch, count):
        torch.rand(int(100 * batch.target.abs().sum()))
        return batch.target.std() * torch.randn(count, len(batch.target), self.shape.steps)


class NoHooks(Constant):
    def sample(self, mu, logvar):
        raise AssertionError

    def training_step(self, batch, batch_idx):
        raise AssertionError


class ReadsInHooks(Constant):
    def training_step(self, batch):
        return self.output.sum() * batch.known.mean()

    def sample(self, batch, count):
        return batch.past.mean() + torch.randn(count, len(batch.target), self.shape.steps)


class Peeks(Constant):
    def forward(self, batch):
        return batch.future[..., None] + self.output


class BadStep(Constant):
    def training_step(self, batch):
        return {"loss": self.output.sum(), "each": self.output}


class BadPaths(Constant):
    def sample(self, batch, count):
        return torch.zeros(len(batch.target), count, self.shape.steps)


class Unformulated(Likelihood):
    """torch's Student's t has no quantile function."""

    outputs = 2

    def distribution(self, output):
        return torch.distributions.StudentT(50, output[..., 0], output[..., 1].exp())


def made_by_a_function(shape):
    return Forced(shape)


def neural(network=Constant, loss="mae", steps=120, **settings):
    keys = {"trainer.steps": steps, "optimizer.lr": 0.1, "optimizer.weight_decay": 0}
    keys |= {"scaler": "series", "context": 4, "trainer.validation": 0}
    keys |= {"trainer.learn_validation": False} | settings
    method = beban.build_method("neural", network={"_target_": network}, **keys)
    loss = read_config("model/loss", loss) if isinstance(loss, str) else {"_target_": loss}
    return replace(method, loss=loss)


def fit(method, panel=NOISE, **task):
    return beban.fit(panel, method, **{"horizon": 2, "calibration": False} | task)


@pytest.mark.parametrize(
    ("network", "loss", "settings"),
    [
        (Constant, "normal", {}),
        (Constant, "student_t", {"members": 2, "trainer.vmap": True, "optimizer.lr": 0.4}),
        (Constant, "quantile", {"conformal": False, "joint": True}),
        (Constant, Unformulated, {"samples": 2000}),
        (Forced, "normal", {"samples": 2000, "members": 2, "trainer.validation": 0.1}),
        (made_by_a_function, "normal", {"samples": 2000, "joint": True}),
    ],
)
def test_the_bands_are_those_of_the_noise_also_after_loading(network, loss, settings, tmp_path):
    model = fit(neural(network, loss, **settings), quantiles=[0.1, 0.3])
    made = model.predict()
    assert list(made[EDGES].mean()) == pytest.approx(TRUE_EDGES, abs=2)
    assert made["q0.1"].equals(made["lo_80"]) and made["q0.3"].mean() == pytest.approx(
        94.8, abs=1.5
    )
    model.save(tmp_path / "model.npz")
    assert beban.load(tmp_path / "model.npz", trusted=[__name__]).predict().equals(made)


def test_a_mixtures_quantiles_are_those_of_scipy():
    outputs, levels = torch.tensor([[-2.0, 0.0, 0.0], [3.0, 1.0, 5.0]])[:, None], [0.01, 0.4, 0.9]
    location, scale, freedom = outputs[:, 0].T.numpy()
    scale, freedom = np.logaddexp(0, scale), 2 + np.logaddexp(0, freedom)
    for likelihood, members in [
        (NormalLikelihood(), stats.norm(location, scale)),
        (StudentTLikelihood(), stats.t(freedom, location, scale)),
    ]:
        output = outputs[..., : likelihood.outputs]
        found = mixture_quantiles(likelihood.distribution(output), levels, output)
        roots = [
            optimize.brentq(lambda x, p, of: of.cdf(x).mean() - p, -99, 99, (level, members))
            for level in levels
        ]
        assert found[0].tolist() == pytest.approx(roots, abs=2e-3)
        loss = likelihood(output, torch.ones(2, 1))
        assert loss.item() == pytest.approx(-members.logpdf(1).mean(), rel=1e-3)


def test_the_quantiles_of_paths_are_weibulls():
    paths, levels = (
        torch.randn(30, 2, 3, generator=torch.Generator().manual_seed(0)),
        [0.01, 0.1, 0.7],
    )
    expected = np.quantile(paths.numpy(), levels, axis=0, method="weibull")
    np.testing.assert_allclose(path_quantiles(paths, levels).movedim(-1, 0), expected, rtol=1e-5)


def test_the_future_reaches_training_step_alone_and_its_terms_are_logged():
    SEEN.clear()
    model = fit(neural(Forced, "normal", 5, **{"trainer.validation": 0.1}))
    model.predict()
    assert SEEN and not any(SEEN)
    assert "validation_loss" in model.parts[0].fitted.curves()
    with pytest.raises(beban.BebanError, match="future is handed only to a method training_step"):
        fit(neural(Peeks))


def test_a_windows_paths_depend_on_no_other_window():
    method, later = neural(Greedy, steps=2), NOISE.target.copy()
    later[:, -4:] *= 1.1
    first, second = (
        beban.backtest(panel, method, horizon=2, windows=3, calibration=False).frame
        for panel in (NOISE, replace(NOISE, target=later))
    )
    early = first["origin"] < first["origin"].max()
    assert first[EDGES][early].equals(second[EDGES][early])
    model = fit(method)
    alone = model.predict(select(NOISE, [3], 0, 300))
    np.testing.assert_array_equal(alone[EDGES], model.predict()[EDGES][-2:])


def test_a_method_with_other_parameters_is_no_hook_and_an_older_model_uses_none():
    assert fit(neural(NoHooks, steps=2)).predict().equals(fit(neural(steps=2)).predict())
    model = fit(neural(steps=2))
    (part,) = model.parts
    spec = part.fitted.forecaster.spec
    grown = replace(spec, factory=replace(spec.factory, target=BadPaths))
    fitted = replace(part.fitted, forecaster=replace(part.fitted.forecaster, spec=grown))
    assert replace(model, parts=(replace(part, fitted=fitted),)).predict().equals(model.predict())


def test_covariates_that_only_a_hook_reads_are_kept():
    panel = replace(
        NOISE, known={"heat": np.tile(np.arange(302.0), (4, 1))}, past={"price": NOISE.target}
    )
    assert "Covariates: heat, price." in fit(neural(ReadsInHooks, steps=1), panel).describe()


def test_filled_values_do_not_count_in_a_likelihood():
    wild = np.arange(300) >= 280
    panel = replace(NOISE, observed=NOISE.observed & ~wild)
    method = neural(loss="normal", steps=5, scaler="none")
    first, second = (
        fit(method, replace(panel, target=np.where(wild, fill, panel.target))).network.output
        for fill in (1, 900)
    )
    assert torch.equal(first, second)


def test_a_hooks_mistake_is_named():
    with pytest.raises(beban.BebanError, match="returned each, which is not one number"):
        fit(neural(BadStep))
    with pytest.raises(
        beban.BebanError, match=r"must return a tensor \[count, window, shape.steps\]"
    ):
        fit(neural(BadPaths, steps=1)).predict()


def test_conformal_widens_bands_that_are_too_narrow():
    untrained = neural(loss="normal", steps=0, scaler="none")
    panel = replace(NOISE, target=NOISE.target - 100)
    own, corrected = (
        beban.backtest(panel, replace(untrained, conformal=x), horizon=2, windows=30).scores
        for x in ("auto", True)
    )
    assert own["coverage_80"] < 15 and 72 < corrected["coverage_80"] < 88


def test_the_quantiles_of_differences_are_not_added_up():
    with pytest.warns(beban.BebanWarning, match="Its bands come from past errors"):
        model = fit(neural(loss="normal", steps=30, transform="difference"), horizon=12)
    last = model.predict().iloc[-1]
    assert last["hi_80"] - last["lo_80"] < 80  # twelve steps' own would span over 400


def test_the_vae_of_the_manual_logs_its_terms_and_forecasts_again(run_example):
    run_example("docs/methods/distributions.md", "vae", "model.trainer.steps=60", "task.windows=0")
    assert "training/kl" in EventAccumulator("outputs/vae").Reload().Tags()["scalars"]
    assert main(["forecast", "outputs/vae", "trusted=[vae]", "out=again"]) == 0
    made, again = (pd.read_csv(f"{run}/forecast.csv") for run in ("outputs/vae", "again"))
    pd.testing.assert_frame_equal(made, again)
    assert made["q0.9"].equals(made["hi_80"])
    assert made["forecast"].between(made["lo_80"], made["hi_80"]).all()


def test_a_batch_in_parts_gives_training_steps_own_update():
    panel = replace(NOISE, observed=NOISE.observed & (np.arange(300) % 3 > 0))
    whole, parts = (
        fit(
            neural(Forced, "normal", 5, **{"trainer.batch_size": 8 // n, "trainer.accumulate": n}),
            panel,
        )
        for n in (1, 4)
    )
    torch.testing.assert_close(parts.network.output, whole.network.output)
