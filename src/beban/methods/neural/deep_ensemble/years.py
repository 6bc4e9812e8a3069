"""`deep_ensemble`'s baseline and inputs for weekly and coarser data, whose season is a year.

    baseline = smoothed level + drift + usual shape of the year + effect of known covariates

Years of such data hold little to learn from, so the baseline must be good on its own. The inputs
are what other choices of level, drift and shape would have added to it.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.methods.neural.deep_ensemble.weeks import Features

YEARS = 10  # that a forecast reads
LEVEL_HALF_LIVES = (0.04, 0.17, 0.5, 1.5)  # in years
SHAPE_FADE = 0.85  # a year's weight beside the next one's
GROWTH_FADE = 0.8
OUTLIER = 3  # median absolute deviations, at which a departure from the usual shape is cut


def by_year(
    load: Tensor, covariates: Tensor, effects: Tensor, leads: Tensor, season: int
) -> Features:
    """From load [row, time], covariates [row, covariate, time + steps] and `covariate_effects`."""
    now, known = load.shape[1] - 1, effects.shape[1]
    explained = (effects[..., None] * covariates[:, :known].nan_to_num(0)).sum(dim=1)
    # [row, year, period], the latest year first
    years = (load - explained[:, : now + 1]).unflatten(1, (YEARS, season)).flip(1)
    changes = years[:, :-1] - years[:, 1:]
    # The first year of a series counts if a quarter of it is there.
    growth = changes.nanmean(dim=2).where(4 * changes.isfinite().sum(dim=2) >= season, torch.nan)
    slope, drift = _drift(growth)
    sizes = load.abs().unflatten(1, (YEARS, season)).flip(1).mean(dim=2, keepdim=True)
    grown = (sizes[:, :1] / sizes).nan_to_num(1).clamp(0.5, 2)  # a season grows with its series
    shapes = _detrended(years, growth) * grown
    median = shapes.nanquantile(0.5, dim=1, keepdim=True)
    limit = OUTLIER * (shapes - _faded_mean(shapes, SHAPE_FADE)[:, None]).abs().flatten(1)
    limit = limit.nanmedian(dim=1).values[:, None, None]
    usual = _faded_mean(median + (shapes - median).clamp(-limit, limit), SHAPE_FADE)
    age = torch.arange(now + 1, device=load.device, dtype=load.dtype) / season
    adjusted = (years - usual[:, None] / grown).flip(2).flatten(1) + drift * age
    fades = (0.5 ** (1 / (life * season)) for life in LEVEL_HALF_LIVES)
    levels = torch.stack([_faded_mean(adjusted, fade) for fade in fades], dim=1)
    level = levels.mean(dim=1, keepdim=True) if season > 1 else adjusted[:, :1]

    position, ahead = (leads - 1) % season, leads.to(load.dtype) / season
    baseline = level + drift * ahead + usual[:, position] + explained[:, now + leads]
    loads = [
        (levels - level)[:, None],
        2 * (levels[:, :1] - level)[:, None] * torch.exp(-3 * ahead)[:, None],
        torch.stack([drift, slope, growth[:, :1]], dim=2) * ahead[:, None],
    ]
    if season > 1:
        unusual = shapes - usual[:, None]
        beside = (position[:, None] + torch.arange(-1, 2, device=load.device)) % season
        alternatives = (unusual[:, 0], _faded_mean(unusual, 0.5), median[:, 0] - usual, usual / 4)
        loads += [
            torch.stack(alternatives, dim=2)[:, position],
            usual[:, beside].mean(dim=2, keepdim=True) - usual[:, position, None],
            unusual[:, 0, beside].mean(dim=2, keepdim=True),
        ]
    others = [(covariates[..., now] - covariates[..., now - season])[:, None]]
    given = covariates[:, :known]
    others.append((given[..., now + leads] - given[..., now + 1 - season + position]).mT)
    return baseline, loads, others


def covariate_effects(load: Tensor, known: Tensor, season: int) -> Tensor:
    """[row, covariate]: a ridge regression of each row's changes on those of its covariates.

    Changes, from the season before and then from the period before, leave out what a covariate
    merely shares with the load: its trend and its season.
    """
    values = torch.cat([known, load[..., None]], dim=2)[:, -2 * YEARS * season :]
    for lag in sorted({1, season}):
        values = values[:, lag:] - values[:, :-lag]
    valid = values.isfinite().all(dim=2, keepdim=True)
    values = values.where(valid, torch.nan)
    values = (values - values.nanmean(dim=1, keepdim=True)).nan_to_num(0)
    inputs, target = values[..., :-1], values[..., -1:]
    if not inputs.numel():
        return inputs.sum(dim=1)
    norms = inputs.square().sum(dim=1, keepdim=True).sqrt()
    gain = torch.where(norms > 1e-6, 1 / norms, 0)
    left, singular, right = torch.linalg.svd(inputs * gain, full_matrices=False)
    projected, singular = (left.mT @ target).mT, singular[:, None]  # [row, 1, direction]
    penalties = load.new_tensor([[10 ** (power / 2)] for power in range(-4, 7)])
    kept = singular.square() / (singular.square() + penalties)  # [row, penalty, direction]
    residual = target.square().sum(dim=1) - ((2 - kept) * kept * projected.square()).sum(dim=2)
    # Generalised cross-validation. Changes are not independent, so a coefficient costs double.
    freedom = valid.sum(dim=1) - 1 - 2 * kept.sum(dim=2)
    score = (residual / freedom.square()).where(freedom > 0, torch.inf)
    score[:, -1].nan_to_num_(posinf=torch.finfo(score.dtype).max)  # if none can be judged
    penalty = penalties[score.argmin(dim=1), None]
    return ((projected * singular / (singular.square() + penalty)) @ right * gain)[:, 0]


def _drift(growth: Tensor) -> tuple[Tensor, Tensor]:
    """The usual yearly growth [row, 1], and that shrunk by how much of it may be chance."""
    slope = (_faded_mean(growth, GROWTH_FADE) + growth.nanmedian(dim=1).values) / 2
    slope = slope[:, None].nan_to_num(0)
    count = growth.isfinite().sum(dim=1, keepdim=True)
    variance = (growth - slope).square().nansum(dim=1, keepdim=True) / (count - 1) / count
    share = slope.square() / (slope.square() + 4 * variance)
    return slope, 0.9 * slope * share.where(count > 1, 0.5).nan_to_num(0)


def _detrended(years: Tensor, growth: Tensor) -> Tensor:
    """Each year less its mean, and less the growth between the years on either side."""
    season = years.shape[2]
    within = torch.arange(season, device=years.device, dtype=years.dtype) - (season - 1) / 2
    around = pad(growth, (1, 1), value=torch.nan).unfold(1, 2, 1).nanmean(dim=2, keepdim=True)
    return years - years.mean(dim=2, keepdim=True) - around.nan_to_num(0) * within / season


def _faded_mean(values: Tensor, fade: float) -> Tensor:
    """The mean of the given values along the second axis, each weighing `fade` times the last."""
    values = values.movedim(1, -1)
    weights = fade ** torch.arange(values.shape[-1], device=values.device, dtype=values.dtype)
    return (values * weights).nansum(dim=-1) / (weights * values.isfinite()).sum(dim=-1)
