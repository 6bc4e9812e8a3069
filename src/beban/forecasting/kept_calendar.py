"""The holiday calendar of weights that were trained before: it may have changed since."""

from dataclasses import replace
from pathlib import Path

from beban.core.history import Outline
from beban.core.method import Method
from beban.data.panel import Panel
from beban.storage.archive import saved_fields
from beban.storage.paths import model_file
from beban.support.files import write_text
from beban.support.user_code import mappings

VERSION_FILE = "calendar"  # among a run's checkpoints; the first version wrote none


def with_calendar_of_source(panel: Panel, method: Method) -> Panel:
    """The panel with the calendar that the run of `init_from` had, if the method names one."""
    sources = (node["init_from"] for node in mappings(method.to_keys()) if node.get("init_from"))
    for source in sources if panel.holidays else ():
        outline = saved_fields(model_file(source), Outline) or {}
        if columns := outline.get("calendar"):
            panel = replace(panel, calendar_version=outline.get("calendar_version", 1))
            # From another country or frequency, the columns are matched by their position.
            offered = Outline.of(panel, steps=1).calendar
            return (
                replace(panel, calendar_columns=columns) if set(columns) < set(offered) else panel
            )
    return panel


def with_calendar_of_checkpoints(panel: Panel, checkpoints: Path, resumed: bool) -> Panel:
    """The panel with the calendar that a `resumed` run began with. A new run notes its own."""
    file = checkpoints / VERSION_FILE
    if not resumed:
        write_text(file, str(panel.calendar_version))
        return panel
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    return replace(panel, calendar_version=int(text) if text.isdecimal() else 1)
