"""`deep_ensemble`'s baseline and inputs for weekly and coarser data, whose season is a year.

    baseline = smoothed level + damped drift + usual shape of the year + effect of known covariates

A few years of such data hold little to learn from, so the baseline must be good on its own.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.methods.deep_weeks import X, Parts

YEARS = 10


def by_year(load: Tensor, covariates: Tensor, effects: Tensor, leads: Tensor, season: int) -> Parts:
    """From load [row, time], covariates [row, covariate, time + steps] and `covariate_effects`."""
    length = load.shape[1]
    explained = (effects[..., None] * covariates[:, : effects.shape[1]].nan_to_num(0)).sum(dim=1)
    load = load - explained[:, :length]
    position = (leads - 1) % season
    years = load.unflatten(1, (-1, season)).flip(1)  # [row, year, period], the latest year first
    means = years.mean(dim=2)
    growth = means[:, :-1] - means[:, 1:]
    slope = (_faded_mean(growth, X.get("gf", 0.8), 1) + growth.nanmedian(dim=1).values)[:, None].nan_to_num(0) / 2
    # A drift that is small beside its own scatter is mostly noise.
    count = growth.isfinite().sum(dim=1, keepdim=True)
    scatter = (growth - slope).square().nansum(dim=1, keepdim=True) / (count - 1) / count
    trust = (slope.square() / (slope.square() + X.get("tr", 4) * scatter)).nan_to_num(0.5)
    drift = slope * trust * X.get("drift", 0.9)

    within = (torch.arange(season, device=load.device) - (season - 1) / 2).to(load.dtype) / season
    sizes = years.abs().mean(dim=2, keepdim=True)
    grown = (sizes[:, :1] / sizes).nan_to_num(1).clamp(0.5, 2)
    around = pad(growth, (1, 1), value=torch.nan).unfold(1, 2, 1).nanmean(dim=2).nan_to_num(0)
    shapes = (years - means[..., None] - around[..., None] * within) * grown
    usual = _faded_mean(shapes, X.get("fade", 0.85), 1)
    if X.setdefault("hub", 3):
        off = shapes - usual[:, None]
        lim = X["hub"] * off.abs().flatten(1).nanmedian(dim=1).values[:, None, None]
        med = shapes.nanquantile(0.5, dim=1, keepdim=True)
        usual = _faded_mean(med + (shapes - med).clamp(-lim, lim), X.get("fade", 0.85), 1)
    # The load without its season and its drift, the latest value first.
    age = torch.arange(length, device=load.device).to(load.dtype) / season
    adjusted = (years - usual[:, None] / grown).flip(2).flatten(1) + drift * age
    levels = torch.stack(
        [_faded_mean(adjusted, 0.5 ** (1 / (life * season)), 1) for life in X.get("lives", (0.04, 0.17, 0.5, 1.5))], dim=1
    )
    level = levels[:, X.get("lo", 0) : X.get("hi", 4)].mean(dim=1, keepdim=True) if season > 1 else levels[:, :1]
    ahead = leads.to(load.dtype) / season
    effect = explained[:, length - 1 + leads]
    baseline = level + drift * ahead + usual[:, position] + effect

    near = torch.exp(-3 * ahead)[:, None]
    unusual = shapes - usual[:, None]
    beside = (position[:, None] + torch.arange(-1, 2, device=load.device)) % season
    L = dict(
        a=(levels - level)[:, None],
        b=(levels[:, None, :1] - level[..., None]) * near * 2,
        c=torch.stack([drift, slope, growth[:, :1]], dim=2) * ahead[:, None],
        d=unusual[:, 0, position, None],
        e=_faded_mean(unusual, 0.5, 1)[:, position, None],
        f=(shapes.nanquantile(0.5, dim=1) - usual)[:, position, None],
        g=usual[:, position, None] / 4,
        h=(usual[:, beside].mean(dim=2) - usual[:, position])[..., None],
        i=unusual[:, 0, beside].mean(dim=2, keepdim=True),
        j=(adjusted[:, None, :12] - level[..., None]),
        k=growth[:, None, :4],
        l=unusual[:, 1:3, position].mT,
        m=(adjusted[:, None, :3] - level[..., None]),
    )
    loads = [L[k] for k in X.get("Y", "abcdefghi") if season > 1 or k in "abck"]
    others = []
    if X.get("own"):
        others.append((unusual.abs().nanmean(dim=1)[:, position] / unusual.abs().nanmean(dim=(1,2))[:, None]).nan_to_num(1)[..., None])
        others.append((unusual.abs().nanmean(dim=1)[:, -1:] / unusual.abs().nanmean(dim=(1,2))[:, None]).nan_to_num(1)[..., None])
    for column, values in enumerate(covariates.unbind(dim=1)):
        others.append((values[:, length - 1] - values[:, length - 1 - season])[:, None, None])
        if column < effects.shape[1]:
            last_year = values[:, length - season + position]
            others.append((values[:, length - 1 + leads] - last_year)[..., None])
    return Parts(baseline, loads, others)


def covariate_effects(load: Tensor, known: Tensor, season: int) -> Tensor:
    """[row, covariate]: a ridge regression of each row's changes on those of its covariates."""
    values = torch.cat([known, load[..., None]], dim=2)
    for lag in {season, 1}:
        values = values[:, lag:] - values[:, :-lag]
    valid = values.isfinite().all(dim=2, keepdim=True)
    values = values.where(valid, torch.nan)
    values = (values - values.nanmean(dim=1, keepdim=True)).nan_to_num(0)
    inputs, target, count = values[..., :-1], values[..., -1:], valid.sum(dim=1)
    if not inputs.shape[2]:
        return inputs.sum(dim=1)
    norms = inputs.square().sum(dim=1, keepdim=True).sqrt()
    gain = torch.where(norms > 1e-6, 1 / norms, 0)
    left, singular, right = torch.linalg.svd(inputs * gain, full_matrices=False)
    projected = (left.mT @ target).mT  # [row, 1, direction]
    penalties = torch.logspace(-2, 3, 11, device=load.device, dtype=load.dtype)[:, None]
    kept = singular[:, None].square() / (singular[:, None].square() + penalties)
    residual = target.square().sum(dim=1) - ((2 - kept) * kept * projected.square()).sum(dim=2)
    # Generalised cross-validation. Differences are not independent, so a coefficient costs double.
    score = residual / (count - 1 - 2 * kept.sum(dim=2)).clamp(min=1e-3).square()
    penalty = penalties[score.argmin(dim=1)]
    weights = projected * (singular / (singular.square() + penalty))[:, None]
    return (weights @ right * gain)[:, 0]


def _faded_mean(values: Tensor, fade: float, dim: int) -> Tensor:
    """The mean of the given values along `dim`, each weighing `fade` times the one before."""
    values = values.movedim(dim, -1)
    weights = fade ** torch.arange(values.shape[-1], device=values.device).to(values.dtype)
    return (values * weights).nansum(dim=-1) / (weights * values.isfinite()).sum(dim=-1)
