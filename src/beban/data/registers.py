"""A meter's running total: telling it from a load, and turning it into the use of each period."""

from dataclasses import replace

import numpy as np

from beban.data.findings import WARNING
from beban.data.frequency import ANNUAL, DAILY, MONTHLY, Frequency, Times
from beban.data.panel import Panel, in_span, in_words, select, spans
from beban.data.reading.vocabulary import POWERS, REGISTERS, TARGETS, has
from beban.data.records import Indices, Mask
from beban.support.arrays import Values
from beban.support.errors import BebanError, listed

# Steps without a fall that show a running total: if its name says so, says nothing, or says a load.
MIN_STEPS_NAMED, MIN_STEPS, MIN_STEPS_OF_A_LOAD = 5, 20, 100
MAX_RESTARTS = 0.1  # of the steps
MAX_FALLS = 0.3  # of the steps, for data.cumulative: a total to date by quarters has a quarter
MIN_RISING = 0.25  # of the steps: a solar meter stands still at night
MAX_EQUAL = 0.6  # of the steps: a straight line is a trend
MIN_SLOWING = 0.1  # of the steps: growth is smooth, while use goes up and down
MAX_USE = 3  # times the largest usual step, for a reading after a reset to be a period's use
MAX_GLITCH = 1000  # readings, after which a meter is back where it was


def is_running_total(values: Values, name: str, within_a_month: bool) -> bool:
    """Whether values in the order of time rise unevenly, and fall only to start again."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < MIN_STEPS_NAMED or (falls := steps < 0).mean() > MAX_RESTARTS:
        return False
    if (steps > 0).mean() < MIN_RISING or (values < 0).any():
        return False
    if has(name, REGISTERS):
        return True
    load = has(name, POWERS if within_a_month else POWERS | TARGETS[0])
    if len(steps) < (MIN_STEPS_OF_A_LOAD if load else MIN_STEPS):
        return False
    restarted = values[1:][falls] <= MAX_USE * steps.max()
    rises = steps[steps > 0]
    equal = np.unique((rises / rises.max()).round(6), return_counts=True)[1].max() / len(rises)
    # Whole kWh leave a small customer's steps few values to take.
    uneven = equal < MAX_EQUAL or (len(steps) >= MIN_STEPS_OF_A_LOAD and (steps == 0).any())
    uneven &= (np.diff(rises) < 0).mean() > MIN_SLOWING if len(rises) > 1 else False
    return bool(uneven and (~restarted).sum() <= 1 + len(steps) // MIN_STEPS_OF_A_LOAD)


def running_totals(panel: Panel) -> list[str]:
    """A warning for the series that look like a meter's readings."""
    if panel.frequency.months >= 12 and not has(panel.target_name, REGISTERS):
        return []  # years of unbroken growth are usual
    rows = np.flatnonzero(
        (np.diff(panel.target) < 0).sum(axis=1) <= MAX_RESTARTS * panel.target.shape[1]
    )
    names = [
        panel.names[row]
        for row in rows
        if is_running_total(
            panel.target[row], f"{panel.target_name} {panel.names[row]}", not panel.frequency.months
        )
    ]
    doubt = (
        f"{WARNING}{listed(names)} only rises, as a meter's running total does, and would be "
        "forecast and summed as it is. data.cumulative=true takes the use between the readings."
    )
    return [doubt] if names else []


def differenced(panel: Panel, skipped: Times, coarse: Frequency | None, notes: list[str]) -> Panel:
    """Each period's reading less the one before. A use that is not known is a gap.

    Within one `coarse` period, the use across missing readings is spread evenly, so its sum holds.
    """
    times, use = panel.times, np.full_like(panel.target, np.nan)
    never = np.isin(times, skipped)
    wrong, unknown = np.zeros_like(panel.observed), np.zeros_like(panel.observed)
    opening = _opens_a_period(panel.frequency, times)
    within = coarse.floor(times) if coarse else times
    for row, readings in enumerate(panel.target):
        at = np.flatnonzero(np.isfinite(readings))
        if (falls := (np.diff(readings[at]) < 0).sum()) > max(2, MAX_FALLS * len(at)):
            raise BebanError(
                f"{panel.names[row]} falls at {falls:,} of its {len(at):,} readings, so it is no "
                "running total. Leave out data.cumulative, or choose another data.target."
            )
        wrong[row, at] = _glitches(readings[at])
        at = at[~wrong[row, at]]
        steps = _steps(readings[at], opening[at])
        unknown[row, at[1:]] = np.isnan(steps)
        use[row] = _spread(steps, at, never, within)
    if not (rows := np.isfinite(use).any(axis=1)).all():
        lacking = listed(np.asarray(panel.names)[~rows])
        raise BebanError(
            f"data.cumulative needs readings of two periods in a row, which {lacking} lacks. "
            "Leave it out with data.only, or set a coarser data.frequency."
        )
    notes.append("Took the use between the readings of a running total (data.cumulative).")
    if not coarse and (in_span(panel) & np.isnan(panel.target) & ~never).any():
        notes.append("A period after a missing reading is a gap too. data.resample keeps its use.")
    if wrong.any():
        notes.append(
            f"{WARNING}left out readings that the next ones undo: {listed(in_words(panel, wrong))}."
        )
    if unknown.any():
        notes.append(
            f"{WARNING}the running total falls, as when a meter is reset or replaced, so the use "
            f"is not known: {listed(in_words(panel, unknown))}."
        )
    panel = replace(panel, target=use, observed=np.isfinite(use))
    starts, stops = spans(panel)
    return select(panel, np.arange(len(use)), starts.min(), stops.max())


def _opens_a_period(frequency: Frequency, times: Times) -> Mask:
    """The first period of each day, month or year, where a total to date starts again."""
    longer = DAILY if frequency.sub_daily else MONTHLY if frequency.per_day else ANNUAL
    starts = longer.floor(frequency.shift(times[0], np.arange(-1, len(times))))
    return starts[1:] != starts[:-1]


def _largest_use(readings: Values) -> float:
    rises = (steps := np.diff(readings))[steps > 0]
    return MAX_USE * float(np.quantile(rises, 0.9, method="lower")) if len(rises) else 0.0


def _glitches(readings: Values) -> Mask:
    """Readings far below or above their neighbours, which agree: a logger wrote 0 or rubbish."""
    wrong, largest = np.zeros(len(readings), bool), _largest_use(readings)
    for at in np.flatnonzero(np.diff(readings) < 0) + 1:
        before = readings[at - 1]
        back = np.flatnonzero(readings[at : at + MAX_GLITCH] >= before)[:1] + at
        if wrong[at]:
            continue
        if len(back) and readings[back[0]] - readings[back[0] - 1] > largest:
            wrong[at : back[0]] = True
        elif at > 1 and readings[at] >= readings[at - 2] and before - readings[at - 2] > largest:
            wrong[at - 1] = True
    return wrong


def _steps(readings: Values, opening: Mask) -> Values:
    """The use up to each reading but the first; NaN where a fall hides it."""
    before, after, largest = readings[:-1], readings[1:], _largest_use(readings)
    steps = after - before
    # A register of five digits goes on from 99,999 to 0.
    rolled = steps + 10 ** np.ceil(np.log10(np.maximum(before, 1) * (1 + 1e-12)))
    restarts = (steps < 0) & (after <= largest)
    # A total to date starts again on the calendar, a reading early or on time.
    on_time = restarts & (opening[1:] | np.append(opening[2:], False))
    to_date = on_time.sum() >= max(1, opening[2:].sum() / 2)
    known = np.where(
        on_time & to_date, after, np.where(restarts & (rolled <= largest), rolled, np.nan)
    )
    return np.where(steps < 0, known, steps).round(10)


def _spread(steps: Values, at: Indices, never: Mask, within: Times) -> Values:
    """`steps` end at the positions `at[1:]`. `never` marks the hours that the clocks skipped."""
    use, position = np.full(len(never), np.nan), np.arange(len(never))
    if len(steps):
        lengths = np.diff(np.cumsum(~never)[at])
        whole = (lengths == 1) | (within[at[:-1] + 1] == within[at[1:]])
        covered = position[at[0] + 1 : at[-1] + 1]
        use[covered] = np.where(whole, steps / lengths.clip(1), np.nan).repeat(np.diff(at))
    return np.where(never, np.nan, use)
