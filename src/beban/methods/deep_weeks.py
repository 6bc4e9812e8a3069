"""`deep_ensemble`'s baseline and inputs for daily and finer data, whose season is a week.

The baseline is the mean of the last day. The inputs are few: each one that merely tells one day
from another lets the networks learn that day's noise by heart.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

X = {}
WEEKS = 4


class Parts(NamedTuple):
    """A baseline [row, lead], and inputs that are each [row or 1, lead or 1, input]."""

    baseline: Tensor
    loads: list[Tensor]  # in the target's units
    others: list[Tensor]


def by_week(
    load: Tensor, covariates: Tensor, flags: tuple[bool, ...], known: int, leads: Tensor, day: int
) -> Parts:
    """From load [row, time] and covariates [row, covariate, time + steps], the `known` first."""
    week, now, last = 7 * day, load.shape[1] - 1, covariates.shape[2] - 1

    def hours(*spans: int) -> Tensor:
        return leads.new_tensor(sorted({round(span * day / 24) for span in spans}))

    # The latest known periods at the same time of day, and of week: [lead, back].
    days = now - (-leads[:, None] % day) - day * torch.arange(7, device=load.device)
    weeks = now - (-leads[:, None] % week) - week * torch.arange(WEEKS, device=load.device)
    ahead = now + leads[:, None]
    week_means = load.unflatten(1, (WEEKS, week)).mean(dim=2).flip(1)[:, None]
    level = load[:, None, -day:].mean(dim=2, keepdim=True)
    if X.get("wk"): level = week_means[..., :1]
    recent = torch.cat([hours(0, 1, 4, 8, 12, 16), leads.new_ones(int(day != 24))])
    L = dict(
        a=(load[:, weeks] - week_means).nanmean(dim=2, keepdim=True),
        b=load[:, weeks[:, :1]] - level,
        c=load[:, days[:, :2]] - level,
        d=load[:, weeks].nanmean(dim=2, keepdim=True) - level,
        e=week_means[..., :1] - load[:, None, -day:].mean(dim=2, keepdim=True),
        f=load[:, None, now - recent] - level,
        m=load[:, days].mean(dim=2, keepdim=True) - level,
        n=(load[:, now] - load[:, now - day])[:, None, None] * torch.exp(-leads[:, None] * 4.0 / day),
        o=(load[:, now] - load[:, now - 1])[:, None, None] * 3,
        p=load[:, weeks].nanquantile(0.5, dim=2, keepdim=True) - level,
        q=week_means.nanmean(dim=2, keepdim=True) - level,
    )
    loads = [L[k] for k in X.get("L", "abcdefmn")]
    others = []
    for column, (values, flag) in enumerate(zip(covariates.unbind(dim=1), flags, strict=True)):
        others += [values[:, days[:, :1]], values[:, weeks[:, :1]]]
        if flag:
            if column < known:
                beyond = pad(values, (0, day), value=torch.nan)
                others.append(beyond[:, ahead + hours(-24, 0, 24)])
            continue
        daily, lately = _trailing_mean(values, day), _trailing_mean(values, max(1, day // 6))
        at = lambda v, *h: v[:, (ahead - hours(*h)).clamp(max=last)]
        C = dict(c=daily[:, None, now, None], d=at(values, -2, 0, 1, 2, 4, 8), e=at(daily, 0), f=at(daily, -24),
            h=values[:, None, now, None], i=values[:, weeks].nanmean(dim=2, keepdim=True), j=values[:, None, now - week + 1 : now + 1].nanmean(dim=2, keepdim=True),
            k=daily[:, days[:, :1]], m=values[:, days[:, 1:2]], n=lately[:, days[:, :1]], s=lately[:, None, now, None], t=at(daily, -12), u=values[:, days].mean(dim=2, keepdim=True),
            v=values[:, None, now - hours(4, 8, 12, 16)])
        others += [C[k] for k in X.get("C", "cdefhknmi") if column < known or k not in "deft"]
    return Parts(level[..., 0].expand(-1, len(leads)), loads, others)


def _trailing_mean(values: Tensor, span: int) -> Tensor:
    """The mean of the given values among each one and the `span` - 1 before it."""
    sums = pad(torch.stack([values.nan_to_num(0), values.isfinite()]).cumsum(dim=2), (span, 0))
    total, count = sums[..., span:] - sums[..., :-span]
    return total / count
