"""Numbers and notes as the tables for people write them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from beban.evaluation.metrics import Metric
from beban.evaluation.significance import without_rounding
from beban.report.comparison.entries import UNCHECKED
from beban.report.comparison.markup import MISSING, TextColumn
from beban.report.comparison.suites import PublishedScore

UNCHECKED_NOTE = (
    f"{UNCHECKED} Not checked for look-ahead: an earlier beban ran this outside code, which may "
    "have read later data. Run it again to check it."
)


def heading_of(metric: Metric) -> str:
    return metric.title.replace(",", "").removesuffix(" loss")


def unitless(metric: Metric) -> str:
    return metric.title.removesuffix(", %")


def p_text(value: float) -> str:
    return MISSING if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def fixed(values: pd.Series, decimals: int) -> list[str]:
    def text(value: float) -> str:
        return f"{value:z,.{decimals}f}" if abs(value) < 1e9 else f"{value:.3g}"

    return [text(value) if math.isfinite(value) else MISSING for value in values]


def score_texts(
    values: pd.Series, metric: Metric | None = None, like: pd.Series | None = None
) -> list[str]:
    """One number of decimals for the column, which gives its smallest value four digits."""
    if metric and (metric.title.endswith("%") or metric.name == "mase"):
        return fixed(values, 2)
    sizes = (values if like is None else like).abs()
    smallest = sizes[sizes > 1e-9 * sizes.max()].min()  # not one that is zero but for rounding
    return fixed(values, max(0, 3 - math.floor(math.log10(smallest))) if smallest < 1e9 else 0)


def with_spreads(means: pd.Series, spreads: pd.Series, metric: Metric) -> list[str]:
    pairs = zip(score_texts(means, metric), score_texts(spreads, metric, like=means), strict=True)
    return [mean if spread == MISSING else f"{mean} ± {spread}" for mean, spread in pairs]


def changes(percents: pd.Series) -> list[str]:
    return [
        f"+{text}" if text[0].isdigit() and text != "0.0" else text for text in fixed(percents, 1)
    ]


def milliseconds(seconds: pd.Series) -> list[str]:
    """Two digits of the smallest, as a time is no more exact."""
    least = 1000 * seconds[seconds > 0].min()
    return fixed(1000 * seconds, max(0, 1 - math.floor(math.log10(least))) if least > 0 else 0)


def lowest(values: pd.Series, metric: Metric) -> frozenset[int]:
    losses = pd.Series(without_rounding(metric.loss(values)))
    return where(losses == losses.min())


def where(mask: pd.Series) -> frozenset[int]:
    return frozenset(np.flatnonzero(mask).tolist())


def name_columns(ranks: pd.Series, labels: Iterable[str]) -> list[TextColumn]:
    return [TextColumn("#", fixed(ranks, 0), list(ranks)), TextColumn("Model", list(labels))]


def published_rows(
    values: dict[tuple[str, str], float], columns: Sequence[TextColumn]
) -> list[list[str]]:
    """From values by model and heading. They keep the digits that were published."""
    texts = {key: f"{value:,.10g}" for key, value in values.items()}
    return [
        [f"{model} (published)", *(texts.get((model, column.title), "") for column in columns)]
        for model in dict.fromkeys(model for model, _ in values)
    ]


def sources(scores: Sequence[PublishedScore]) -> str:
    models: dict[str, dict[str, None]] = {}
    for score in scores:
        models.setdefault(score.source.rstrip("."), {})[score.model] = None
    credits = (f"{', '.join(names)}: {source}." for source, names in models.items())
    return " ".join(["Published rows were not run here.", *credits])


def applying(sentences: Iterable[tuple[object, str]]) -> str:
    return " ".join(sentence for applies, sentence in sentences if applies)
