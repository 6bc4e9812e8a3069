"""Each network against its formula, written the plain way, and against what it must not read."""

from dataclasses import replace

import pytest
import torch
from torch import nn

import beban
from beban.nn.architectures.deepar import DeepAR
from beban.nn.architectures.dlinear import DLinear
from beban.nn.architectures.itransformer import EncoderLayer, ITransformer
from beban.nn.architectures.lstm import LSTM
from beban.nn.architectures.mlp import MLP
from beban.nn.architectures.nhits import NHiTS
from beban.nn.architectures.parts import Dropout
from beban.nn.architectures.patchtst_original import PatchTSTOriginal
from beban.nn.architectures.tft import TFT
from beban.nn.architectures.tide import TiDE
from beban.nn.batch import Batch, Shape
from beban.nn.likelihoods import NormalLikelihood
from beban.nn.schedulers import DelayedExponentialLR

SHAPE = Shape(context=32, steps=6, known=2, past=1, series=3, static=2, season=7)
JOINT = replace(SHAPE, joint=True)


@pytest.fixture(autouse=True)
def seed():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


def fields(*leading):
    return {
        "target": torch.randn(*leading, 32),
        "known": torch.randn(*leading, 38, 2),
        "past": torch.randn(*leading, 32, 1),
        "static": torch.randn(*leading, 2),
        "series": torch.randint(3, leading),
    }


@pytest.mark.parametrize("share", [0.1, 0.51])
def test_dropout_drops_its_share_and_keeps_the_mean(share):
    ones, layer = torch.ones(333, 301), Dropout(share)
    output = layer(ones)
    assert (output == 0).float().mean() == pytest.approx(share, abs=0.005)
    assert output.max() == pytest.approx(1 / (1 - share), rel=1e-4)
    assert torch.equal(layer.eval()(ones), ones)


def test_the_schedule_holds_and_then_decays():
    optimizer = torch.optim.SGD([nn.Parameter(torch.ones(1))], lr=1)
    scheduler, rates = DelayedExponentialLR(optimizer, hold=3, gamma=0.5, start_factor=0.1), []
    for _ in range(5):
        rates += scheduler.get_last_lr()
        optimizer.step()
        scheduler.step()
    assert rates == [0.1, 1, 1, 0.5, 0.25]


def test_patchtst_adds_each_layers_attention_scores_to_the_last():
    network, given = PatchTSTOriginal(JOINT, dropout=0.0), fields(50, 3)  # more than one part
    values = given["target"].flatten(0, 1)
    mean, spread = values.mean(1, keepdim=True), values.var(1, correction=0, keepdim=True) + 1e-5
    padded = nn.ReplicationPad1d((0, 8))((values - mean) / spread.sqrt())
    tokens, scores = network.embedding(padded.unfold(1, 16, 8)) + network.position, 0
    for layer in network.layers:
        parts = layer.projection(tokens).chunk(3, dim=2)
        queries, keys, values = (x.unflatten(2, (4, 4)).transpose(1, 2) for x in parts)
        scores = scores + queries @ keys.mT / 2
        attended = (scores.softmax(dim=3) @ values).transpose(1, 2).flatten(2)
        tokens = layer.attention_norm((tokens + layer.mix(attended)).mT).mT
        tokens = layer.feedforward_norm((tokens + layer.feedforward(tokens)).mT).mT
    expected = mean + spread.sqrt() * network.head(tokens.flatten(1))
    torch.testing.assert_close(network(Batch(**given)), expected.view(50, 3, 6, 1))


def test_itransformers_layer_is_torchs():
    ours = EncoderLayer(16, 24, 4, 0.0)
    theirs = nn.TransformerEncoderLayer(16, 4, 24, 0.0, "gelu", batch_first=True)
    attention = theirs.self_attn
    attention.in_proj_weight, attention.in_proj_bias = ours.projection.parameters()
    attention.out_proj, theirs.linear1, theirs.linear2 = ours.mix[0], *ours.feedforward[::3]
    tokens = torch.randn(5, 7, 16)
    torch.testing.assert_close(ours(tokens), theirs(tokens))


@pytest.mark.parametrize(
    ("kind", "mixes"), [(DLinear, False), (PatchTSTOriginal, False), (ITransformer, True)]
)
def test_only_itransformer_reads_the_other_series(kind, mixes):
    network, given = kind(JOINT).eval(), fields(4, 3)
    before = network(Batch(**given))
    given["target"][:, 0] = torch.randn(4, 32)
    assert torch.allclose(network(Batch(**given))[:, 1:], before[:, 1:], atol=1e-6) != mixes
    assert kind(SHAPE)(Batch(**fields(4))).shape == (4, 6, 1)


@pytest.mark.parametrize("kind", [PatchTSTOriginal, ITransformer])
def test_a_windows_level_moves_a_likelihoods_location_and_not_its_scale(kind):
    network = kind(replace(JOINT, outputs=2, likelihood=NormalLikelihood())).eval()
    given = fields(4, 3)
    moved = network(Batch(**given | {"target": given["target"] + 5})) - network(Batch(**given))
    torch.testing.assert_close(moved, torch.tensor([5.0, 0]).expand_as(moved), atol=1e-4, rtol=0)


@pytest.mark.parametrize("kind", [TFT, DeepAR, MLP, LSTM, NHiTS, TiDE])
@pytest.mark.parametrize("field", ["known", "past", "static"])
def test_a_network_with_covariates_reads_each_kind(kind, field):
    network, given = kind(SHAPE).eval(), fields(4)
    other = network(Batch(**given | {field: given[field] + 1}))
    assert torch.equal(other, network(Batch(**given))) == ((kind, field) == (DeepAR, "past"))


@pytest.mark.parametrize("kind", [TFT, DeepAR])
def test_a_step_reads_no_covariate_of_a_later_one(kind):
    network, given = kind(SHAPE).eval(), fields(4)
    before = network(Batch(**given))
    given["known"][:, -2] += 1
    changed = (network(Batch(**given)) != before).any(dim=0)[:, 0]
    assert changed.tolist() == [False] * 4 + [True] * 2
    with pytest.raises(beban.BebanError, match="joint=false"):
        kind(JOINT)


@pytest.mark.parametrize("lags", ["auto", (1, 32)])
def test_deepar_forced_by_its_own_forecast_gives_the_same_distributions(lags):
    likelihood, given = NormalLikelihood(), fields(4)
    network = DeepAR(replace(SHAPE, outputs=2, likelihood=likelihood), lags=lags).eval()
    output = network(Batch(**given))
    future, observed = output[..., 0], torch.ones(4, 6)
    observed[:, -1] = 0
    loss = network.training_step(Batch(**given, future=future, future_observed=observed))
    torch.testing.assert_close(loss, likelihood(output[:, :-1], future[:, :-1]))


def test_deepars_first_draws_follow_each_windows_distribution():
    likelihood, batch = NormalLikelihood(), Batch(**fields(3))
    network = DeepAR(replace(SHAPE, outputs=2, likelihood=likelihood), width=8).eval()
    with torch.no_grad():
        network.head.weight[0] *= 100  # so that the windows differ
        first, paths = likelihood.distribution(network(batch)[:, 0]), network.sample(batch, 2000)
    assert paths.shape == (2000, 3, 6)
    torch.testing.assert_close(paths[..., 0].mean(dim=0), first.mean, atol=0.06, rtol=0)
    torch.testing.assert_close(paths[..., 0].std(dim=0), first.stddev, atol=0.06, rtol=0)
