import io
import random

import pytest
from tensorboard.summary.writer.record_writer import RecordWriter

from beban.runs.event_records import event_record


@pytest.mark.parametrize("size", [0, 1, 3, 4, 50, 1023, 1024, 1026, 5000])
def test_a_record_is_what_tensorboard_writes(size):
    event, theirs = random.Random(size).randbytes(size), io.BytesIO()
    RecordWriter(theirs).write(event)
    assert event_record(event) == theirs.getvalue()
