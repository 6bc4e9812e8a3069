import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

from beban.config.compute import threads_for
from beban.nn.activations import ACTIVATIONS, Logistic, ScaledTanh
from beban.nn.optimizers import EagerSGD, RpropMinus, RpropPlus, start_steps
from beban.nn.stacked.gradient import AutogradGradient, ManualGradient, gradient_of
from beban.nn.stacked.loss import PatternLoss
from beban.nn.stacked.perceptron import Perceptron, layers, padded, resized, starting_weights
from beban.nn.stacked.training import Objective, StoppingRule, StopReason, TrainingSet, train

INPUTS = 3
LOSSES = {
    PatternLoss(): nn.MSELoss(reduction="none"),
    PatternLoss("absolute"): nn.L1Loss(reduction="none"),
    PatternLoss("huber", 0.6): nn.HuberLoss(reduction="none", delta=0.6),
}


class Swish(Logistic):
    def forward(self, inputs):
        return inputs * torch.sigmoid(inputs)


def patterns_of(inputs, target, sample_weight, held=0):
    training = torch.ones_like(target, dtype=torch.bool)
    training[:, target.shape[1] - held :] = False
    return TrainingSet.of(
        inputs, target, training, ~training, torch.full_like(target[:, 0], sample_weight)
    )


def problems(rows=3, count=30):
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(rows, count, INPUTS, dtype=torch.float64, generator=generator)
    noise = torch.randn(rows, count, dtype=torch.float64, generator=generator)
    return inputs, inputs.sin().sum(dim=2) + 0.5 * noise


def plain_network(weights, activation):
    first, second = layers(weights, INPUTS)
    network = nn.Sequential(nn.Linear(INPUTS, len(first)), activation, nn.Linear(len(first), 1))
    state = {"0.bias": first[:, 0], "0.weight": first[:, 1:], "2.bias": second[:1]}
    network.double().load_state_dict(state | {"2.weight": second[None, 1:]})
    return network


def flat(network):
    hidden, _, output = network
    first = torch.cat([hidden.bias[:, None], hidden.weight], dim=1)
    return torch.cat([first.flatten(), output.bias, output.weight[0]]).detach()


def trained_alone(network, optimizer, inputs, target, held, epochs, patience):
    """The textbook loop: autograd, and the best weights by validation error."""
    best, best_epoch, best_weights = np.inf, 0, None
    for epoch in range(epochs + 1):
        squares = (network(inputs)[:, 0] - target).square()
        if squares[-held:].mean() < best:
            best, best_epoch, best_weights = squares[-held:].mean().item(), epoch, flat(network)
        if epoch - best_epoch >= patience or epoch == epochs:
            break
        optimizer.zero_grad()
        squares[:-held].mean().backward()
        optimizer.step()
    return best_weights, epoch


def test_scaled_tanh_is_lecuns():
    values = ScaledTanh()(torch.tensor([-1.0, 0.0, 1.0, 50.0]))
    np.testing.assert_allclose(values, [-1, 0, 1, 1.7159], atol=1e-4)


@pytest.mark.parametrize("output", ["linear", "logistic", "scaled_tanh", "relu", "gelu"])
@pytest.mark.parametrize("activation", [*ACTIVATIONS, Swish])
def test_the_gradient_is_that_of_torchs_loss(activation, output):
    inputs, target = problems()
    patterns = patterns_of(inputs, target, 0.7)
    start = torch.stack([starting_weights(INPUTS, 4, "normal", seed) for seed in range(2)])
    network = Perceptron(start.repeat(3, 1, 1), INPUTS, activation, output)
    written = not {activation, output} & {"gelu", "silu", Swish}
    for loss, reference in LOSSES.items():
        losses = reference(network(inputs.mT), target[:, None].expand(-1, 2, -1))
        weight = 0.35 if loss.kind == "squared" else 0.7
        (expected,) = torch.autograd.grad(weight * losses.sum(), network.weights)
        backward = gradient_of(network, 30, loss)
        assert isinstance(backward, ManualGradient if written else AutogradGradient)
        with torch.no_grad():
            errors = backward(patterns.inputs, patterns.target, patterns.sample_weight)
        torch.testing.assert_close(loss.reported(errors), losses, rtol=1e-10, atol=1e-12)
        torch.testing.assert_close(network.weights.grad, expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    ("rule", "activation", "decay"),
    [("rprop", "scaled_tanh", 0), ("sgd", "logistic", 0), ("sgd", Swish, 0.02)],
)
def test_a_member_of_a_batch_equals_a_plain_network_trained_alone(rule, activation, decay):
    inputs, target = problems()
    units, sizes, held = [2, 5, 3, 7], [0.01, 0.1, 0.03, 0.05], 8
    starts = [starting_weights(INPUTS, count, "uniform", count) for count in units]
    start, mask = padded(starts, INPUTS)
    column = torch.tensor(sizes, dtype=torch.float64)[:, None]

    def optimizer(weights):
        if rule == "sgd":
            return EagerSGD([weights], lr=1, momentum=0.9)
        rprop = torch.optim.Rprop([weights])
        start_steps(rprop, weights, column)
        return rprop

    result = train(
        Perceptron(start.repeat(3, 1, 1), INPUTS, activation, "linear"),
        patterns_of(inputs, target, 2 / 22, held),
        StoppingRule(epochs=150, patience=25),
        optimizer,
        Objective(
            mask,
            decay=column.new_full((3, 4, 1), decay) if decay else None,
            rates=column if rule == "sgd" else None,
        ),
    )
    assert len(result.epochs.unique()) > 4
    for row, trial in np.ndindex(3, 4):
        network = plain_network(starts[trial], ACTIVATIONS.get(activation, activation)())
        own = (
            torch.optim.Rprop(network.parameters(), lr=sizes[trial])
            if rule == "rprop"
            else torch.optim.SGD(network.parameters(), sizes[trial], 0.9, weight_decay=decay)
        )
        weights, epochs = trained_alone(network, own, inputs[row], target[row], held, 150, 25)
        assert result.epochs[row, trial] == epochs
        found = resized(result.weights[row, trial], INPUTS, units[trial])
        torch.testing.assert_close(found, weights, rtol=1e-9, atol=1e-9)


def test_updates_by_pattern_equal_a_plain_loop_and_pass_over_padding():
    inputs, target = problems(rows=2, count=10)
    used = torch.ones(2, 10, dtype=torch.bool)
    used[1, :4] = False
    start = starting_weights(INPUTS, 4, "normal", 0)
    result = train(
        Perceptron(start.repeat(2, 1, 1), INPUTS, "logistic", "linear"),
        TrainingSet.of(inputs, target, used, used & False, torch.ones(2, dtype=torch.float64)),
        StoppingRule(epochs=5, per_pattern=True),
        lambda weights: torch.optim.SGD([weights], lr=0.05, momentum=0.5),
        Objective(torch.ones_like(start)[None]),
    )
    for row in range(2):
        network = plain_network(start, nn.Sigmoid())
        optimizer = torch.optim.SGD(network.parameters(), lr=0.05, momentum=0.5)
        for x, y in list(zip(inputs[row, used[row]], target[row, used[row]], strict=True)) * 5:
            optimizer.zero_grad()
            (0.5 * (network(x) - y).square()).sum().backward()
            optimizer.step()
        torch.testing.assert_close(result.weights[row, 0], flat(network))


@pytest.mark.parametrize("rule", ["rprop", "backprop"])
@pytest.mark.parametrize("output", ["linear", "logistic"])
def test_matches_r_neuralnet(shared, rule, output):
    rows, weights, summary = (
        pd.read_csv(shared / f"reference/neuralnet_{part}.csv", float_precision="round_trip")
        for part in ("patterns", "weights", "summary")
    )
    rows, case = torch.tensor(rows.to_numpy())[None], f"{rule}_{output}"
    start = torch.tensor(weights["start"].to_numpy())[None]
    result = train(
        Perceptron(start[None].clone(), 12, "logistic", output),
        patterns_of(rows[..., :12], rows[..., 12], 1.0),
        StoppingRule(epochs=100_000, threshold=0.01),
        lambda parameter: (
            RpropPlus([parameter], lr=0.1, step_sizes=(1e-10, 0.1))
            if rule == "rprop"
            else torch.optim.SGD([parameter], lr=0.01)
        ),
        Objective(torch.ones_like(start)),
    )
    expected = summary.set_index("case").loc[case]
    assert result.ending.item() == StopReason.FLAT_GRADIENT
    assert result.epochs.item() == expected["steps"] - 1
    np.testing.assert_allclose(result.weights[0, 0], weights[case], rtol=0, atol=1e-9)
    assert result.errors[0, 0, 0] * rows.shape[1] / 2 == pytest.approx(expected["error"])


@pytest.mark.parametrize(
    ("variant", "path"),
    [
        (torch.optim.Rprop, [-1.0, -2.2, -2.2, -1.6]),
        (RpropMinus, [-1.2, -2.64, -1.92, -1.056]),
        (RpropPlus, [-1.0, -2.2, -1.0, -0.4]),
    ],
)
def test_each_variant_meets_a_change_of_sign_in_its_own_way(variant, path):
    weight = nn.Parameter(torch.zeros(1))
    optimizer = variant([weight], lr=1.0)
    for gradient, expected in zip([3.0, 0.5, -2.0, -1.0], path, strict=True):
        weight.grad = torch.tensor([gradient])
        optimizer.step()
        assert weight.item() == pytest.approx(expected)


def by_the_rules(variant, gradients, smallest, largest):
    """One weight, in plain Python."""
    weight, size, last = 0.0, 0.1, 0.0
    for sign in np.sign(gradients):
        changed = sign * last < 0
        if variant is RpropMinus:
            size = min(largest, max(smallest, size * (0.4 if changed else 1.3)))
        elif changed:
            weight, size, sign = weight + last * size, max(smallest, size * 0.4), 0
        elif sign * last > 0:
            size = min(largest, size * 1.3)
        weight, last = weight - sign * size, sign
    return weight


@pytest.mark.parametrize("variant", [RpropMinus, RpropPlus])
def test_the_variants_follow_their_rules_to_the_last_bit(variant):
    gradients = np.random.default_rng(0).choice([-2, 0, 3.0], (60, 20), p=[0.2, 0.1, 0.7])
    weights = nn.Parameter(torch.zeros(20, dtype=torch.float64))
    optimizer = variant([weights], lr=0.1, etas=(0.4, 1.3), step_sizes=(0.02, 0.3))
    for gradient in gradients:
        weights.grad = torch.tensor(gradient)
        optimizer.step()
    assert weights.tolist() == [by_the_rules(variant, each, 0.02, 0.3) for each in gradients.T]


def test_small_work_takes_one_thread_and_gives_the_others_back():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        with pytest.raises(KeyboardInterrupt), threads_for(10):
            assert torch.get_num_threads() == 1
            raise KeyboardInterrupt
        with threads_for(10**7):
            assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)
