"""Finding the column or series that a user means, whatever its case and spacing."""

import re
import unicodedata
from collections.abc import Sequence

from beban.support.errors import BebanError, listed, suggestion

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_DECIMAL = re.compile(r"\d+(?:\.\d+)+")
_DECORATION = re.compile(r"\x1b\[[\d;]*m|</?(?:b|i|u|em|strong|span)>|&nbsp;")
_TYPOGRAPHY = str.maketrans("‘’´“”‐‑–—", "'''\"\"----")


def words(text: str) -> list[str]:
    """Runs of letters and of digits, in lower case and without accents."""
    if not text.isascii():
        decomposed = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", text.casefold())


def spaced(text: str) -> str:
    """`SettlementPeriod` as two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)


def narrow(text: str) -> str:
    """Full-width digits and signs, as East Asian keyboards type them, in their usual form."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def spelling(text: str) -> str:
    """What stays of a label whatever its case, its letters' width, and its dashes and quotes."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY))
    return text.casefold()


def undecorated(label: str) -> str:
    """Without what typing or pasting adds to a label: a full stop, markup and wide letters."""
    text = _DECORATION.sub("", narrow(label)).strip().removesuffix(".")
    return (text[2:-2] if text.startswith("**") and text.endswith("**") else text) or label


def plain(text: str) -> str:
    return "".join(words(text))


def matches(name: str, choices: Sequence[str], partly: bool = True) -> list[int]:
    """The positions of the closest matches: exact, then in plain form, then holding its words."""
    if exact := [place for place, choice in enumerate(choices) if choice == name]:
        return exact
    if not (wanted := plain(name)):
        return []
    if _DECIMAL.fullmatch(name):  # without its dot, 1.1 would be 11, and its words those of 1.1.1
        same = [at for at, choice in enumerate(choices) if words(choice) == words(name)]
        return same or [
            at for at, x in enumerate(choices) if partly and name in _DECIMAL.findall(x)
        ]
    alike = [place for place, choice in enumerate(choices) if plain(choice) == wanted]
    if alike or not partly:
        return alike
    parts = set(words(name))
    return [place for place, choice in enumerate(choices) if parts <= set(words(choice))]


def find(name: str, choices: Sequence[str], key: str, kind: str, partly: bool = True) -> int:
    found = matches(name, choices, partly)
    if not found:
        raise BebanError(f"data.{key}: there is no {kind} {name}. {suggestion(name, choices)}")
    if len(found) > 1:
        raise BebanError(
            f"data.{key}: {name} could mean {listed(choices[place] for place in found)}. "
            "Give more of the name."
        )
    return found[0]
