"""The keys that say how results are written, and not what they are."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from pydantic import StrictBool

from beban.config.settings import Settings
from beban.papers.language import LanguageCode


@dataclass(frozen=True, kw_only=True)
class Output(Settings):
    section: ClassVar[str] = ""

    excel: StrictBool = False
    language: LanguageCode = "en"

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Self:
        """A config of an earlier release has neither key."""
        return cls(**{each.name: config[each.name] for each in fields(cls) if each.name in config})
