"""`beban forecast`: a saved model's forecast, from its own data or from newer data."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from beban.core.history import Outline
from beban.data.loading import panel_from_config
from beban.forecasting.newer_reading import read_on_clock
from beban.model import load
from beban.report.workbook import WORKBOOK_FILE, write_workbook
from beban.runs.excel import forecast_sheets, note_sheets
from beban.runs.folder import is_finished, new_folder, read_metrics, read_run_config
from beban.runs.hydra.compose import composed
from beban.runs.output import Output
from beban.runs.timed_csv import write_timed_csv
from beban.support.console import print_notes
from beban.support.errors import BebanError, collected_warnings

_KEYS = ("data", "out", "excel", "device")


def forecast_command(arguments: Sequence[str]) -> None:
    folders = [each for each in arguments if "=" not in each or Path(each).is_dir()]
    if len(folders) != 1:
        raise BebanError("Name one run folder: beban forecast RUN_DIR [data.path=FILE] [out=DIR]")
    forecast_from(Path(folders[0]), [each for each in arguments if each not in folders])


def forecast_from(run: Path, overrides: Sequence[str]) -> None:
    trusted = [name for each in overrides if _key(each) == "trusted" for name in _names(each)]
    overrides = [override for override in overrides if _key(override) != "trusted"]
    keys = [_key(override) for override in overrides]
    if fixed := [key for key in keys if key.split(".")[0] not in _KEYS]:
        raise BebanError(
            f"beban forecast takes data.*, out, excel, device and trusted; {fixed[0]} was fixed by "
            "the run. Use beban run to change it."
        )
    if not (is_finished(record := read_metrics(run)) and record):
        raise BebanError(f"{run} is not the folder of a finished run: it has no scores or model.")
    if record.get("keep") == "scores":
        raise BebanError(
            f"{run} was run with keep=scores, so it has no model to forecast with. "
            "Run it again with keep=all."
        )
    from_file = ["data=file"] if "data.path" in keys and "data" not in keys else []
    saved = read_run_config(run)["data"]
    source = from_file or ([] if "data" in keys else [f"data={saved['name']}"])
    config = composed([*source, *overrides])
    with collected_warnings() as on_loading:
        model = load(run, device=config["device"], trusted=trusted)
    print_notes(on_loading)
    model = replace(model, target_name=model.target_name or record["target"])
    out = Path(config["out"]) if config["out"] else None
    excel = Output.of(config).excel
    for name in ["forecast.csv"] + [WORKBOOK_FILE] * excel:
        if out and (out / name).exists():
            raise BebanError(f"{out} holds a {name} already. Choose another out.")
    panel, data = None, dict[str, Any]()
    if any(key.split(".")[0] == "data" for key in keys):
        given = {key[5:].split(".")[0] for key in keys if key.startswith("data.")}
        data = _new_data(saved, config["data"], given, model.outline)
    with collected_warnings() as warned:
        if data:
            panel = read_on_clock(lambda more: panel_from_config(data | more), model.clock)
        forecast = model.predict(panel)
    out = out or new_folder(f"forecast_{model.name}")
    out.mkdir(parents=True, exist_ok=True)
    write_timed_csv(out / "forecast.csv", forecast, model.outline.frequency)
    notes, frequency = [*(panel.notes if panel else ()), *warned], model.outline.frequency
    if excel:
        sheets = forecast_sheets(forecast, frequency, str(model.target_name))
        write_workbook(out / WORKBOOK_FILE, [*sheets, *note_sheets(notes, frequency)])
    print_notes(notes)
    first, last = frequency.labels([forecast["time"].min(), forecast["time"].max()])
    print(f"{model.name} forecast {first} to {last}: {out / 'forecast.csv'}")


def _key(override: str) -> str:
    return override.partition("=")[0].lstrip("+")


def _names(override: str) -> list[str]:
    """Of `trusted=mynet` or `trusted=[mynet,other]`."""
    names = (name.strip(" '\"") for name in override.partition("=")[2].strip("[]").split(","))
    return [name for name in names if name]


def _new_data(
    saved: dict[str, Any], asked: dict[str, Any], given: set[str], outline: Outline
) -> dict[str, Any]:
    """Read new data as the run read its own, except for the span and the keys given now."""
    if saved["name"] == asked["name"]:
        kept = {key: value for key, value in saved.items() if key not in ("start", "end")}
    else:
        kept = {kind: outline.columns(kind) for kind in ("known", "past")} | {"only": saved["only"]}
    return asked | {key: value for key, value in kept.items() if key not in given}
