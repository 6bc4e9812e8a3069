"""Errors after a disturbance, as multiples of seasonal naive's. docs/disturbances.md has the table.

python scripts/benchmark_disturbances.py --auto members=4
"""

import argparse
import sys
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from disturbances import KINDS, disturbed, longest

import beban
from beban.core.method import Method
from beban.data.panel import Panel, select, spans
from beban.support.context import use_context

# For each frequency: the periods that a series has before its disturbance, and keys of its data.
FREQUENCIES: dict[str, tuple[int, dict[str, Any]]] = {
    "hourly": (24 * 7 * 17, {"known": ["temperature"]}),
    "daily": (500, {"known": [], "resample": "daily"}),
    "weekly": (170, {"known": [], "resample": "weekly"}),
    "monthly": (72, {}),
}
# Data sets with their last dates. The thresholds were chosen on those of DEVELOPMENT alone.
PUBLISHED = {
    "hourly": {"gefcom2014": None, "postcovid": "2019-12-31"},
    "daily": {"ercot": None, "gefcom2014": None, "postcovid": "2019-12-31"},
    "weekly": {"gefcom2014": None},
    "monthly": {"ember": None, "us_monthly": None},
}
DEVELOPMENT = {
    "hourly": {"isone": "2005-12-30", "panama": "2018-03-31"},
    "daily": {"isone": "2005-12-30", "panama": "2018-03-31"},
    "weekly": {"isone": None},
    "monthly": {"us_states": "2021-12", "europe35": "2012-12"},
}


def sampled(sets: list[Panel], count: int, length: int, seed: int) -> Panel:
    """Stretches of real series as one panel. Each is moved by whole seasons, to share its dates."""
    random, first, pieces = np.random.default_rng(seed), sets[0], []
    frequency = first.frequency
    while len(pieces) < count:
        source = sets[len(pieces) % len(sets)]
        row = int(random.integers(len(source.names)))
        start, stop = (int(each[row]) for each in spans(source))
        offset = int(frequency.periods(first.start, source.start))
        if starts := [
            x for x in range(start, stop - length) if (x + offset) % frequency.season == 0
        ]:
            at = int(random.choice(starts))
            pieces.append(select(source, [row], at, at + length))
    return replace(
        first,
        names=tuple(f"s{number}" for number in range(count)),
        target=np.concatenate([each.target for each in pieces]),
        observed=np.concatenate([each.observed for each in pieces]),
        known={
            x: np.concatenate([each.known[x][:, :length] for each in pieces]) for x in first.known
        },
        past={},
    )


def stride(panel: Panel) -> int:
    """The periods between origins: a day, a month or four weeks."""
    return panel.frequency.per_day or max(1, panel.frequency.season // 12)


def calm_panel(frequency: str, sets: dict[str, Any], count: int, seed: int) -> Panel:
    before, keys = FREQUENCIES[frequency]
    with warnings.catch_warnings(action="ignore", category=beban.BebanWarning):
        panels = [beban.read_data(x, end=end, holidays=None, **keys) for x, end in sets.items()]
    spacing = panels[0].frequency
    return sampled(panels, count, before + 2 * spacing.season + spacing.default_horizon, seed)


def errors_after(
    calm: Panel, kind: str, method: Method | str, inside: bool, seed: int
) -> np.ndarray:
    """WAPE [the method and seasonal naive, series, the first season after and the second].

    With `inside` the model is fitted at the first of them; if not, before the disturbance.
    """
    step, season = stride(calm), calm.frequency.season
    count, day = season // step, max(1, calm.frequency.per_day)
    first = calm.target.shape[1] - calm.frequency.default_horizon - (2 * count - 1) * step
    panel = disturbed(calm, kind, by=first - day, seed=seed)
    windows = 2 * count + (0 if inside else -(-(longest(calm) + 2 * day) // step))
    means = []
    for each in (method, "seasonal_naive"):
        with warnings.catch_warnings(action="ignore", category=beban.BebanWarning):
            run = beban.backtest(
                panel, each, windows=windows, step=step, refit=False, calibration=False
            )
        errors, actual = (
            x[:, -2 * count :].reshape(len(x), 2, -1) for x in (run.errors, run.actual)
        )
        means.append(np.nansum(errors, axis=2) / np.nansum(np.abs(actual), axis=2))
    return np.stack(means)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["auto", "adaptive"])
    parser.add_argument("--frequencies", nargs="+", default=list(FREQUENCIES), choices=FREQUENCIES)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--series", type=int, default=12, help="a third as many hourly ones")
    parser.add_argument("--auto", nargs="+", default=[], help="its settings, such as members=4")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--development", action="store_true", help="use the other data sets")
    options = parser.parse_args()
    settings = {key: int(value) for key, value in (each.split("=") for each in options.auto)}
    sources, rows = DEVELOPMENT if options.development else PUBLISHED, []
    for frequency in (each for each in options.frequencies if each in sources):
        count = max(1, options.series // (3 if frequency == "hourly" else 1))
        calm = calm_panel(frequency, sources[frequency], count, options.seed)
        for model, kind, inside in product(options.models, options.kinds, (True, False)):
            method = beban.build_method(model, **(settings if model == "auto" else {}))
            own, naive = errors_after(calm, kind, method, inside, options.seed)
            first, second = own.mean(axis=0) / naive.mean(axis=0)
            worst = (own / naive)[:, 0].max()
            rows.append(
                (frequency, model, kind, "inside" if inside else "after", first, second, worst)
            )
            print(*rows[-1][:4], f"{first:.2f} {second:.2f} {worst:.2f}", file=sys.stderr)
    spans = ["first season", "second season", "worst series in the first"]
    table = pd.DataFrame(rows, columns=["frequency", "model", "kind", "to the fit", *spans])
    for span in spans:
        wide = table.pivot_table(span, ["frequency", "model"], ["kind", "to the fit"], sort=False)
        print(f"\n{span}\n{wide.to_string(float_format='{:.2f}'.format)}")


if __name__ == "__main__":
    # Most kinds share the fit from before the disturbance, which is then made once.
    with TemporaryDirectory() as folder, use_context(checkpoints=Path(folder)):
        main()
