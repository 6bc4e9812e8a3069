import numpy as np
import pandas as pd
import pytest
import torch

from beban.fuzzy import sugeno
from beban.fuzzy.clustering import subtractive_clusters
from beban.fuzzy.sugeno import Rules, fit_consequents, rank


def fit(points, reach, ridge, valid=None):
    """Rules for points [member, point, column], the target last, shrunk toward zero."""
    points = torch.tensor(np.array(points, dtype=float))
    valid = torch.ones(points.shape[:2], dtype=bool) if valid is None else torch.tensor(valid)
    ranges = torch.tensor(reach, dtype=torch.float64).view(-1, 1).expand(-1, points.shape[2])
    found = subtractive_clusters(points, valid, ranges, 100)
    centres = points.take_along_dim(found.picks[..., None], dim=1)
    rules = Rules(centres[..., :-1], found.sigmas[:, :-1], torch.zeros_like(centres), found.counts)
    return fit_consequents(rules, points[..., :-1], points[..., -1], valid, ridge)


def by_numpy(rules, points, ridge, queries):
    """One member's output at the queries, from the plain design matrix."""
    centres, sigmas = rules.centres[0].numpy(), rules.sigmas[0].numpy()
    inputs = points[:, :-1]

    def design(x):
        strengths = np.exp(-(((x[:, None] - centres) / sigmas) ** 2).sum(2) / 2)
        strengths /= strengths.sum(1, keepdims=True)
        terms = np.c_[(x - inputs.mean(0)) / inputs.std(0), np.ones(len(x))]
        return (strengths[..., None] * terms[:, None]).reshape(len(x), -1)

    matrix = design(inputs)
    unknowns = matrix.shape[1]
    stacked = np.r_[matrix, np.sqrt(ridge) * np.eye(unknowns)]
    solution = np.linalg.lstsq(stacked, np.r_[points[:, -1], np.zeros(unknowns)], rcond=1e-12)[0]
    return design(queries) @ solution


def test_trip_generation_has_the_published_rmse(shared):
    points = pd.read_csv(shared / "reference/trip_generation.csv").to_numpy()
    output = fit(points[None], [0.5], ridge=0).infer(torch.tensor(points[None, :, :-1]))[0]
    rmse = np.sqrt(np.mean((output.numpy() - points[:, -1]) ** 2))
    assert rmse == pytest.approx(0.5276, abs=5e-5)


@pytest.mark.parametrize("block", [sugeno.MEDIUM, 100])
@pytest.mark.parametrize("ridge", [0, 0.5])
def test_each_member_matches_plain_least_squares(ridge, block, monkeypatch):
    monkeypatch.setattr(sugeno, "MEDIUM", block)
    random = np.random.default_rng(0)
    points, queries = random.random((4, 40, 3)), random.random((1, 9, 2))
    valid = random.random((4, 40)) < 0.9
    rules = fit(points, [0.2, 0.3, 0.9, 1.5], ridge, valid)
    assert 3 * rules.counts.min() < 30 < 40 < 3 * rules.counts.max()  # both ways of solving
    for member in range(4):
        own = rules.select(torch.tensor([member]))
        expected = by_numpy(own, points[member, valid[member]], ridge, queries[0])
        output = rules.infer(torch.tensor(queries).expand(4, -1, -1))[member]
        np.testing.assert_allclose(output, expected, rtol=1e-6, atol=1e-8)


def test_the_nearest_rule_fires_where_every_membership_underflows():
    rules = fit([[[0, 0], [1, 5]]], [0.1], ridge=0)
    strengths = rules.strengths(torch.tensor([[[-1e6], [1e6]]], dtype=torch.float64))
    assert strengths[0].tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("ridge", [0, 1e-300])
def test_duplicates_and_a_constant_column_lower_the_rank_and_still_fit(ridge):
    points = np.array([[[1, 7, 10], [2, 7, 30], [4, 7, 20]] * 4], dtype=float)
    rules, inputs = fit(points, [0.3], ridge), torch.tensor(points[..., :2])
    np.testing.assert_allclose(rules.infer(inputs), points[..., 2], rtol=1e-6)
    assert rank(rules, inputs, torch.ones(1, 12, dtype=bool)).tolist() == [3]
