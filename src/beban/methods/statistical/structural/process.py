"""A structural time series model, written as a Gaussian process.

    y = level + trend + season + swings + noise + regressors + shocks

Each part has a covariance between two times, and the forecast is the mean given the values so far:
K(ahead, past) · K(past, past)⁻¹ · y. That is what a Kalman filter on the same parts would give.

A few years of values cannot tell a dozen variances apart, so these are not estimated for each
series. They follow its `change`, by powers that were chosen once on many monthly series.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from beban.support.chunks import LARGE, chunk_size

USUAL_CHANGE = 0.035
# A part's standard deviation is size · USUAL_CHANGE · (change / USUAL_CHANGE) ^ power.
PARTS = {
    "level": (0.25, 0.5),  # a random walk
    "slope": (0.40, 0.35),  # growth that comes and goes
    "shape": (4.5, 0.0),  # the season, as a smooth wave
    "detail": (0.9, 0.0),  # and period by period
    "shape drift": (0.24, 0.85),  # random walks of those two
    "detail drift": (0.10, 0.85),
    "swings": (0.90, 1.0),
    "lasting noise": (0.31, 1.0),  # these two are larger at some times of the season
    "noise": (0.41, 1.0),
}
NOISY = 2  # the last parts
# Without a season, a period's mean has lost most of its noise, and its changes tend to last.
WITHOUT_SEASON = {"level": 2.5, "swings": 0.4, "lasting noise": 0.3, "noise": 0.3}
SLOPE_LIFE, SWING_LIFE, NOISE_LIFE, SHOCK_LIFE = 5.0, 0.65, 0.4, 0.3  # in seasons
SMOOTHNESS = 0.73
THRESHOLDS = (2.3, 2.7, 4.4)  # standard errors, for a spike, a shock that fades, and a step


class Observations(NamedTuple):
    values: Tensor  # [row, time], less their prior mean; NaN where there is none
    change: Tensor  # [row, 1], the usual departure from a season before
    regressors: Tensor  # [row, time + steps, regressor], each with a coefficient of variance 1


def posterior_mean(data: Observations, season: int, shocks: int) -> Tensor:
    """[row, step]. Up to so many `shocks` are set apart in each row."""
    given, length = data.values.isfinite(), data.values.shape[1]
    values, regressors = data.values.nan_to_num(0), data.regressors
    times = torch.arange(1 - length, regressors.shape[1] - length + 1, device=values.device)
    past, variances = times[:length], _variances(data.change, season)
    parts = covariances(past, past, season, values.dtype)
    signal = torch.tensordot(variances[:, :-NOISY], parts[:-NOISY], 1)
    signal.baddbmm_(regressors[:, :length], regressors[:, :length].mT)
    noise = torch.tensordot(variances[:, -NOISY:], parts[-NOISY:], 1)

    errors = _left_out_errors(_inverse(signal + noise, given), values)
    loudness = _loudness(errors, given, times, season)
    signal.addcmul_(noise, loudness[:, :length, None] * loudness[:, None, :length])
    inverse = _inverse(signal, given)
    kinds = _shock_shapes(past, past, season, values.dtype)
    weights, sizes = _with_shocks(inverse, values, given, kinds, shocks)

    forecasts = []
    size = chunk_size(len(parts) * (length + len(values)), LARGE)
    for ahead in torch.arange(length, len(times), device=values.device).split(size):
        parts = covariances(times[ahead], past, season, values.dtype)
        steady = torch.einsum("rt,pst->rps", weights, parts[:-NOISY])
        noisy = torch.einsum("rt,pst->rps", weights * loudness[:, :length], parts[-NOISY:])
        each = torch.cat([steady, noisy * loudness[:, None, ahead]], dim=1)
        lasting = sizes @ _shock_shapes(times[ahead], past, season, values.dtype).T
        forecasts.append((each * variances[..., None]).sum(dim=1) + lasting)
    coefficients = regressors[:, :length].mT @ weights[..., None]
    return torch.cat(forecasts, dim=1) + (regressors[:, length:] @ coefficients)[..., 0]


def covariances(first: Tensor, second: Tensor, season: int, dtype: torch.dtype) -> Tensor:
    """[part, first, second], between periods that are counted from the origin."""
    lags = (first[:, None] - second).abs()
    a, b, apart = (each.abs().to(dtype) / season for each in (first[:, None], second, lags))
    walk = (a + b - apart) / 2

    def travelled(span: Tensor) -> Tensor:  # half the variance of a fading slope's integral
        return SLOPE_LIFE**2 * (span / SLOPE_LIFE + (-span / SLOPE_LIFE).expm1())

    def wave(turns: Tensor) -> Tensor:
        return (-(math.pi * turns).sin().square() / SMOOTHNESS**2).exp()

    # The season sums to nothing, so that it takes no part of the level.
    shape = wave(apart) - wave(torch.arange(season, device=a.device, dtype=dtype) / season).mean()
    detail = (lags % season == 0).to(dtype) - 1 / season
    return torch.stack(
        [
            walk,
            travelled(a) + travelled(b) - travelled(apart),
            *(shape, detail, shape * walk, detail * walk),
            *((-apart / life).exp() for life in (SWING_LIFE, NOISE_LIFE)),
            (lags == 0).to(dtype),
        ]
    )


def _variances(change: Tensor, season: int) -> Tensor:
    """[row, part]"""
    factors = WITHOUT_SEASON if season == 1 else {}
    sizes = change.new_tensor([size * factors.get(name, 1) for name, (size, _) in PARTS.items()])
    powers = change.new_tensor([power for _, power in PARTS.values()])
    return (sizes * USUAL_CHANGE * (change / USUAL_CHANGE) ** powers).square()


def _inverse(covariance: Tensor, given: Tensor) -> Tensor:
    """Of the rows and columns that are `given`, and zero elsewhere."""
    both = given[:, :, None] & given[:, None]
    covariance = covariance * both
    covariance.diagonal(dim1=1, dim2=2).add_(~given)
    return torch.cholesky_inverse(torch.linalg.cholesky_ex(covariance).L) * both


def _left_out_errors(inverse: Tensor, values: Tensor) -> Tensor:
    """[row, time]: each value's |error| when it is told from all others, in standard errors."""
    weights = (inverse @ values[..., None])[..., 0]
    return (weights.abs() / inverse.diagonal(dim1=1, dim2=2).sqrt()).nan_to_num(0)


def _loudness(errors: Tensor, given: Tensor, times: Tensor, season: int) -> Tensor:
    """[row, time + steps]: the noise at that time of the season, beside the usual.

    Mild months then say more about the level than those whose weather varies.
    """
    usual = errors.sum(dim=1, keepdim=True) / given.sum(dim=1, keepdim=True)
    errors = (errors / usual).nan_to_num(0).clamp(max=4)
    apart = (times[: errors.shape[1], None] - torch.arange(season, device=times.device)) % season
    near = (1 - 6 * apart.minimum(season - apart).to(errors.dtype) / season).clamp(min=0)
    by_position = ((errors @ near + 3) / (given.to(errors.dtype) @ near + 3)) ** 0.6
    return by_position[:, times % season]


def _shock_shapes(times: Tensor, starts: Tensor, season: int, dtype: torch.dtype) -> Tensor:
    """[time, kind · start], in the order of THRESHOLDS."""
    since = (times[:, None] - starts).to(dtype)
    begun = (since >= 0).to(dtype)
    fading = begun * (-since.clamp(min=0) / (season * SHOCK_LIFE)).exp()
    return torch.cat([(since == 0).to(dtype), fading, begun], dim=1)


def _with_shocks(
    inverse: Tensor, values: Tensor, given: Tensor, shapes: Tensor, count: int
) -> tuple[Tensor, Tensor]:
    """K⁻¹·y [row, time], and the shocks' sizes [row, shock], once the clearest have joined K.

    A shock's t statistic is that of de Jong and Penzer (1998). It gets a variance that grows from
    zero at its threshold, so that no forecast jumps when a value moves a little.
    """
    errors = _left_out_errors(inverse, values)
    usual = 1.25 * errors.sum(dim=1, keepdim=True) / given.sum(dim=1, keepdim=True)
    limits = usual * values.new_tensor(THRESHOLDS).repeat_interleave(values.shape[1])
    possible = given.repeat(1, len(THRESHOLDS))
    weights = (inverse @ values[..., None])[..., 0]
    precision = (inverse @ shapes).mul_(shapes).sum(dim=1)
    variances = torch.zeros_like(precision)
    for _ in range(count):
        excess = (weights @ shapes).square() / (precision * limits.square()) - 1
        excess, chosen = excess.nan_to_num(0, 0, 0).where(possible, 0).max(dim=1, keepdim=True)
        its_precision = precision.gather(1, chosen)
        variance = (4 * excess / its_precision).where(excess > 0, 0)
        # Sherman and Morrison's update of the inverse.
        column = (inverse @ shapes.T[chosen].mT)[..., 0]
        gain = variance / (1 + variance * its_precision)
        inverse.baddbmm_((gain * column)[..., None], column[:, None], alpha=-1)
        weights = weights - gain * column * (column * values).sum(dim=1, keepdim=True)
        precision = precision - gain * (column @ shapes).square()
        variances.scatter_add_(1, chosen, variance)
    return weights, variances * (weights @ shapes)
