"""Writing a table whose times are labelled as their frequency suits."""

from pathlib import Path

import pandas as pd

from beban.data.frequency import Frequency
from beban.support.files import write_csv


def write_timed_csv(path: Path, frame: pd.DataFrame, frequency: Frequency) -> None:
    labels = {}
    for column in frame.select_dtypes("datetime"):
        codes, times = pd.factorize(frame[column])
        labels[column] = frequency.labels(times).astype(object)[codes]
    write_csv(path, frame.assign(**labels))
