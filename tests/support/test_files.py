import csv

import pandas as pd
import pytest

from beban.support.files import atomic, write_csv


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_name_hides_no_formula_from_a_spreadsheet_with_another_separator(tmp_path, separator):
    frame = pd.DataFrame({"series": [f"north{separator}=1+1", "south"], "load": [0.1, None]})
    write_csv(path := tmp_path / "table.csv", frame)
    rows = csv.reader(path.read_text().splitlines(), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.startswith("=")]
    pd.testing.assert_frame_equal(pd.read_csv(path), frame)


def test_tensorboard_does_not_take_a_scratch_file_for_a_run(tmp_path):
    from tensorboard.backend.event_processing.io_wrapper import IsSummaryEventsFile

    with atomic(path := tmp_path / "events.out.tfevents.1") as scratch:
        scratch.touch()
    assert IsSummaryEventsFile(str(path)) and not IsSummaryEventsFile(str(scratch))
