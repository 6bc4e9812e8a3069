"""The swarm paper's Tables 1 to 5 and its equation 12."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
import pandas as pd

from beban.core.fitting import Fitted
from beban.evaluation.metrics import percentage_errors
from beban.methods.swarm.regression import SwarmForecaster, SwarmRegression, term_names
from beban.papers.language import joined, period_labels, phrase
from beban.papers.swarm_energy.trials import Holdout, Results
from beban.support.arrays import Values, mean_of_finite
from beban.support.markdown import escaped

PARAMETERS: dict[str, str] = {  # the paper's names for the settings
    "cognitive": "c1",
    "social": "c2",
    "inertia": "w",
    "max_speed": "k",
    "locality": "q",
    "deviation": "ξ",
    "iterations": phrase("most iterations"),
    "patience": phrase("iterations to converge"),
    "size": phrase("population or archive"),
    "ants": phrase("m, new ants"),
}
COUNTED = {
    "pso": (phrase("particles × most iterations"), "{size} × {iterations}"),
    "acor": (phrase("new ants × most iterations"), "{ants} × {iterations}"),
    "pso_acor": (
        phrase("(particles + new ants) × most iterations"),
        "({size} + {ants}) × {iterations}",
    ),
}


def predictions(split: Holdout, forecast: Values) -> pd.DataFrame:
    """Table 1 for each series, from its forecast [series, step]. Its last row is the MAPE."""
    frames = []
    for (name, times), actual, own in zip(_spans(split), split.actual, forecast, strict=True):
        mape = float(mean_of_finite(percentage_errors(actual, own)))
        columns = {
            "series": name,
            "time": [*times, "MAPE (%)"],
            "actual": np.append(actual, np.nan),
            "predicted": np.append(own, np.nan),
            "difference": np.append(np.abs(own - actual), mape),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def first_forecast(split: Holdout, lines: dict[str, Values]) -> pd.DataFrame:
    """The first series' test span by several methods, with the first one's difference."""
    actual, (_, times) = split.actual[0], next(_spans(split))
    difference = np.abs(next(iter(lines.values())) - actual)
    return pd.DataFrame({"time": times, "actual": actual, **lines, "difference": difference})


def coefficients(split: Holdout, fits: Sequence[Fitted]) -> pd.DataFrame:
    frames = []
    for history, fit in zip(split.histories, fits, strict=True):
        learned = cast(SwarmForecaster, fit.forecaster)
        terms = pd.Series(
            [phrase("intercept"), *term_names(learned.design, learned.form)], dtype=object
        )
        for row, name in enumerate(history.names):
            values = [float(learned.intercept[row]), *learned.slopes[row].tolist()]
            frames.append(pd.DataFrame({"series": name, "term": terms, "coefficient": values}))
    # Their sizes may lie far apart, so each is shown to its own digits.
    return pd.concat(frames, ignore_index=True).astype({"coefficient": object})


def equation(coefficients: pd.DataFrame) -> str:
    """In Markdown, from one series' rows."""
    (_, intercept), *slopes = coefficients[["term", "coefficient"]].itertuples(index=False)
    terms = (
        phrase("{sign} {b:.6g}·{x}", sign="-" if slope < 0 else "+", b=abs(slope), x=escaped(name))
        for name, slope in slopes
    )
    return joined(["y =", phrase("{b:.6g}", b=intercept), *terms])


def evaluations(methods: list[SwarmRegression]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "optimiser": [each.name for each in methods],
            "formula": pd.Series([COUNTED[each.name][0] for each in methods], dtype=object),
            "calculation": [COUNTED[each.name][1].format(**each.to_keys()) for each in methods],
            "budget": [each.evaluations * each.iterations for each in methods],
        }
    )


def parameters(methods: list[SwarmRegression]) -> pd.DataFrame:
    table: dict[str, list] = {
        "parameter": [*PARAMETERS.values(), phrase("evaluations")],
        "key": [*PARAMETERS, ""],
    }
    for method in methods:
        keys = method.to_keys()
        values = [*(keys.get(key) for key in PARAMETERS), method.evaluations * method.iterations]
        table[method.name] = values
    return pd.DataFrame(table, dtype=object)


def summary(methods: list[SwarmRegression], swarms: dict[str, Results]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "optimiser": method.name,
            "budget": method.evaluations * method.iterations,
            "mean MAPE %": float(mean_of_finite(results.mape)),
            "best": results.mape.min(),
            "worst": results.mape.max(),
            "median gap %": np.median(results.gap),
            "within 0.1%": int((results.gap < 0.1).sum()),
            "seconds": results.seconds.mean(),
        }
        for method, results in zip(methods, swarms.values(), strict=True)
    )


def by_trial(seeds: range, swarms: dict[str, Results], field: str) -> pd.DataFrame:
    """A column for each optimiser, and a last row of means."""
    table = pd.DataFrame({name: getattr(each, field) for name, each in swarms.items()}, seeds)
    table.loc["mean"] = table.mean()
    return table.rename_axis("seed").reset_index()


def trials(seeds: range, swarms: dict[str, Results]) -> pd.DataFrame:
    frames = (
        pd.DataFrame(
            {
                "optimiser": name,
                "seed": seeds,
                "iterations": results.learned("iterations").max(axis=1),
                "training cost": results.learned("cost").mean(axis=1),
                "gap %": results.gap,
                "MAPE %": results.mape,
            }
        )
        for name, results in swarms.items()
    )
    return pd.concat(frames, ignore_index=True)


def _spans(split: Holdout) -> Iterator[tuple[str, list[str]]]:
    """Each series, and the periods of its test span."""
    for history in split.histories:
        frequency, steps = history.outline.frequency, history.outline.steps
        times = period_labels(frequency, frequency.shift(history.origins[0], np.arange(steps) + 1))
        yield from ((name, times.tolist()) for name in history.names)
