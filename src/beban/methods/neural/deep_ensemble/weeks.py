"""`deep_ensemble`'s baseline and inputs for daily and finer data, whose season is a week.

The baseline is the mean of the last day. The inputs are few, since each one that merely tells one
day from another lets the networks learn that day's noise by heart.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from beban.data.frequency import Frequency
from beban.support.tensors import trailing_mean

WEEKS = 4  # that a forecast reads
# A baseline [row, lead]; inputs in the target's units; and others. Each is [row, lead, input].
Features = tuple[Tensor, list[Tensor], list[Tensor]]


def by_week(
    load: Tensor,
    covariates: Tensor,
    flags: tuple[bool, ...],
    known: int,
    leads: Tensor,
    frequency: Frequency,
) -> Features:
    """From load [row, time] and covariates [row, covariate, time + steps], the `known` first."""
    day, week = frequency.per_day, frequency.season
    now, last = load.shape[1] - 1, covariates.shape[2] - 1

    def hours(*spans: int) -> Tensor:
        return leads.new_tensor(sorted({round(span * day / 24) for span in spans}))

    # The latest known periods at the same time of day, and of week: [lead, back].
    days = (
        now - (-leads[:, None] % day) - day * torch.arange(max(2, week // day), device=load.device)
    )
    weeks = now - (-leads[:, None] % week) - week * torch.arange(WEEKS, device=load.device)
    ahead = now + leads[:, None]
    recent = now - torch.cat([hours(0, 1, 4, 8, 12, 16), leads.new_ones(int(day != 24))])
    week_means = load.unflatten(1, (WEEKS, week)).mean(dim=2).flip(1)[:, None]
    level = load[:, None, -day:].mean(dim=2, keepdim=True)
    levels = (
        load[:, days[:, :2]],
        load[:, days].mean(dim=2, keepdim=True),
        load[:, weeks[:, :1]],
        load[:, weeks].nanmean(dim=2, keepdim=True),
        load[:, None, recent],
        week_means[..., :1],
    )
    loads = [
        *(values - level for values in levels),
        (load[:, weeks] - week_means).nanmean(dim=2, keepdim=True),
        # The latest change from the day before, which fades within hours.
        (load[:, now] - load[:, now - day])[:, None, None] * torch.exp(-4 * leads[:, None] / day),
    ]
    others = []
    for column, (values, flag) in enumerate(zip(covariates.unbind(dim=1), flags, strict=True)):
        # Its values where the loads were read, so that their cause can be taken out of them.
        others += [values[:, days[:, :1]], values[:, weeks[:, :1]]]
        if flag:
            if column < known:
                others.append(pad(values, (0, day), value=torch.nan)[:, ahead + hours(-24, 0, 24)])
            continue
        daily, lately = trailing_mean(values, day), trailing_mean(values, max(1, day // 6))
        others += [
            values[:, None, now, None],
            values[:, days[:, 1:2]],
            values[:, weeks].nanmean(dim=2, keepdim=True),
            lately[:, days[:, :1]],
            daily[:, None, now, None],
            daily[:, days[:, :1]],
        ]
        if column < known:
            others.append(values[:, (ahead - hours(-2, 0, 1, 2, 4, 8)).clamp(max=last)])
            others.append(daily[:, (ahead + hours(0, 24)).clamp(max=last)])
    return level[..., 0].expand(-1, len(leads)), loads, others
