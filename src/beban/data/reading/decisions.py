"""What the reader decided about a file, and by which rule."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from beban.data.findings import WARNING
from beban.data.keys import DataKeys


class Rule(Enum):
    """The grounds of a decision. Each has a case in tests/data/reading/corpus."""

    GIVEN = auto()  # by a key, or by the source itself

    BYTE_ORDER_MARK = auto()
    VALID_UTF8 = auto()
    CODE_PAGE = auto()
    EVEN_ROWS = auto()
    NEM12 = auto()
    FIRST_SHEET_WITH_A_TABLE = auto()
    SHEETS_NAMED_BY_PERIOD = auto()
    HIDDEN_SHEET = auto()
    FORMULAS_WITHOUT_VALUES = auto()

    WORDS_ABOVE_NUMBERS = auto()
    TIME_IN_COLUMNS = auto()
    PERIODS_IN_HEADER = auto()
    NUMBERED_LIKE_HOURS = auto()
    PERIOD_FROM_TITLE = auto()
    NEAREST_OF_SEVERAL_YEARS = auto()
    ROWS_WITHOUT_A_PERIOD = auto()
    COLUMNS_WITHOUT_A_PERIOD = auto()
    INDONESIAN_MONTHS = auto()

    NAMED_LIKE_A_LOAD = auto()
    LIKE_COLUMNS = auto()
    UNUSED_COLUMNS = auto()
    OTHER_COLUMNS = auto()
    SUM_OF_THE_OTHERS = auto()
    LABELS_PART_THE_TIMES = auto()
    TOTAL_ROWS = auto()
    FORECAST_ROWS = auto()
    UNLABELLED_ROWS = auto()
    TEXT_COVARIATE = auto()

    MARK_PROVEN_BY_COLUMN = auto()
    MARK_PROVEN_BY_FILE = auto()
    LIKELIER_MARK = auto()
    SENTINEL = auto()

    REGULAR_DATE_ORDER = auto()
    MONTHS_AS_JANUARY_DAYS = auto()
    HALF_CONVERTED_DATES = auto()
    BUDDHIST_ERA = auto()
    LABELLED_BY_ENDS = auto()
    STOPS_AT_MIDNIGHT = auto()
    WEEK_STARTS_ON_ITS_DATE = auto()
    HOURS_OUT_OF_PLACE = auto()
    COMMONEST_STEP = auto()
    EMPTY_ROWS_OFF_GRID = auto()
    EXTRA_READINGS = auto()
    DRIFTING_CLOCK = auto()
    LOCAL_MIDNIGHTS_IN_UTC = auto()
    UTC_OFFSETS = auto()
    ZONE_FROM_CLOCK_CHANGE = auto()
    ZONE_UNSETTLED = auto()
    SKIPPED_HOUR = auto()


@dataclass(frozen=True)
class Decision:
    """`data.<key>=<value>` makes the same decision. `key` is None where no key does."""

    key: str | None
    value: Any
    rule: Rule
    note: str = ""  # what the user is told; empty where it goes without saying


@dataclass
class Decisions:
    """The decisions of one reading, in the order in which they were made."""

    keys: DataKeys
    made: list[Decision] = field(default_factory=list)

    def __iter__(self) -> Iterator[Decision]:
        return iter(self.made)

    def settle(self, key: str, value: Any, rule: Rule, note: str = "") -> None:
        given = getattr(self.keys, key) is not None
        self.made.append(Decision(key, value, Rule.GIVEN if given else rule, note))

    def note(self, rule: Rule, value: Any, note: str) -> None:
        self.made.append(Decision(None, value, rule, note))

    def warn(self, rule: Rule, value: Any, doubt: str) -> None:
        self.note(rule, value, WARNING + doubt)

    def notes(self) -> list[str]:
        return list(dict.fromkeys(decision.note for decision in self if decision.note))

    def doubts(self) -> list[str]:
        """The warnings, and the guesses that nothing in the file supports."""
        unsure = (x for x in self if x.note.startswith(WARNING) or x.rule is Rule.LIKELIER_MARK)
        return list(dict.fromkeys(decision.note.removeprefix(WARNING) for decision in unsure))
