"""The papers' words, numbers and dates, in English or in Indonesian."""

import math
import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import numpy as np
import pandas as pd
import yaml
from numpy.typing import ArrayLike, NDArray

from beban.data.frequency import Frequency
from beban.support.numbers import DIGITS, decimals_of

LanguageCode = Literal["en", "id"]
MISSING = "–"


class Phrase(str):
    """English text that remembers how it was made, so that it can be said in another language.

    Any other text, such as a name from the user's file, is never translated.
    """

    template: str
    values: Mapping[str, Any]


def phrase(template: str, /, **values: Any) -> str:
    """`template` is a format string, and a key of each language's file, such as `id.yaml`."""
    made = Phrase(template.format(**values))
    made.template, made.values = template, values
    return made


def joined(parts: Iterable[str], separator: str = " ") -> str:
    values = {f"part{place}": part for place, part in enumerate(filter(None, parts))}
    return phrase(separator.join(f"{{{name}}}" for name in values), **values)


def period_labels(frequency: Frequency, times: ArrayLike) -> NDArray[np.str_]:
    """ISO labels, in which a calendar year is written as a year."""
    labels = frequency.labels(times)
    is_year = frequency.months == 12 and np.char.endswith(labels, "-01-01").all()
    return labels.astype("U4") if is_year else labels


@cache
def translations(code: LanguageCode) -> dict[str, str]:
    if code == "en":
        return {}
    return dict(yaml.safe_load(files(__package__).joinpath(f"{code}.yaml").read_text("utf-8")))


@dataclass(frozen=True)
class Language(string.Formatter):
    code: LanguageCode = "en"

    def say(self, text: str) -> str:
        if not isinstance(text, Phrase):
            return text
        template = translations(self.code).get(text.template, text.template)
        return self.format(template, **text.values)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Phrase):
            return self.say(value)
        text = format(value, format_spec)
        is_number = isinstance(value, int | float | np.number)
        return (
            text.translate(str.maketrans(",.", ".,")) if is_number and self.code == "id" else text
        )

    def numbers(self, values: ArrayLike) -> list[str]:
        """A column, with as many decimals in every row."""
        column = np.asarray(values, dtype=float)
        decimals = decimals_of(column)
        spec = f".{DIGITS}g" if decimals is None else f"z,.{decimals}f"
        return [self.format_field(x, spec) if math.isfinite(x) else MISSING for x in column]

    def day(self, day: date) -> str:
        from babel.dates import format_date  # a run that is no experiment needs none of babel

        return format_date(day, "d MMM y", locale=self.code)

    def period(self, time: pd.Timestamp, frequency: Frequency) -> str:
        if frequency.months:
            pattern = "y" if frequency.months == 12 and time.month == 1 else "MMMM y"
        else:
            clock = " HH.mm" if self.code == "id" else " HH:mm"
            pattern = "d MMM y" + clock * frequency.sub_daily
        from babel.dates import format_datetime

        return format_datetime(time, pattern, locale=self.code)
