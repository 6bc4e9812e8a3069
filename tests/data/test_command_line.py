"""Files through the command line: names that look like numbers, and a disk that fills up."""

import errno
import json
from pathlib import Path

import pytest
from data.samples import loads, text, times, workbook

from beban.cli import main
from beban.runs.hydra.compose import composed

NAMES = ["1.1", "1.10", "12E3", "12000.0", "007", "7", "1_0", "true"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = (
        [day.date(), *(value + 1000 * at for at in range(len(NAMES)))]
        for day, value in zip(times("2022-03-01", 40, "D"), loads(40), strict=True)
    )
    Path("feeders.csv").write_bytes(text(["date", *NAMES], *rows))


@pytest.mark.parametrize("name", NAMES)
def test_a_name_reaches_the_config_as_typed(name):
    keys = [f"data.target={name}", f"data.known=[a, {name},'b,1.10']", "data.only=null"]
    data = composed(["data=file", *keys])["data"]
    assert [str(data["target"]), *map(str, data["known"])] == [name, "a", name, "b,1.10"]
    assert data["only"] is None


def test_a_sweep_and_its_repeat_read_the_columns_that_were_typed():
    command = "run -m data=file data.path=feeders.csv data.target=1.10,12E3 model=naive"
    assert main([*command.split(), "task.windows=0", "out=sweep"]) == 0
    targets = {}
    for file in Path("sweep").glob("*/metrics.json"):
        targets[json.loads(file.read_text())["target"]] = file.parent
    assert targets.keys() == {"1.10", "12E3"}
    assert main(["run", "--config-path", str(targets["12E3"]), "out=again"]) == 0
    assert json.loads(Path("again/metrics.json").read_text())["target"] == "12E3"


def test_a_sheet_is_named_as_typed(capsys):
    sheets = {
        f"2024.{month}": [
            ["date", "load"],
            *zip(times(f"2024-{month}-01", 9, "D"), loads(9), strict=True),
        ]
        for month in (1, 10)
    }
    Path("book.xlsx").write_bytes(workbook(sheets))
    assert main(["inspect", "data=file", "data.path=book.xlsx", "data.sheet=2024.10"]) == 0
    assert "from 2024-10-01 to 2024-10-09" in capsys.readouterr().out


def test_inspect_can_be_repeated_after_a_full_disk(monkeypatch, capsys):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    command = ["inspect", "data=file", "data.path=feeders.csv", "data.target=7", "out=check"]
    with monkeypatch.context() as patch:
        patch.setattr("beban.commands.inspect.write_csv", full)
        assert main(command) != 0
    assert "repeat the command" in capsys.readouterr().err
    assert main(command) == 0
