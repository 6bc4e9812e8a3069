"""From frames and Parquet files to grids."""

import io

import numpy as np
import pandas as pd

from beban.data.reading.formats.grid import Column, Grid, check_size, plain_cell
from beban.support.errors import BebanError, install_hint


def parquet_frame(content: bytes) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise BebanError(f"Reading Parquet needs pyarrow: {install_hint('parquet')}") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError):
        raise BebanError("The Parquet file is damaged. Write it again.") from None


def frame_grid(frame: pd.DataFrame) -> Grid:
    """The column labels become the header, and an index that says something becomes columns."""
    check_size(*frame.shape)
    depth = frame.columns.nlevels
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named: list[tuple[object, pd.Series]] = [
        (level.name, level.to_series())
        for level in index
        if level.name is not None or level.dtype.kind != "i" or (len(level) and level.min() > 1000)
    ]
    numbered = isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] < 24
    named += [(None if numbered else label, values) for label, values in frame.items()]
    columns = []
    for label, values in named:
        labels = label if depth > 1 and isinstance(label, tuple) else (label, *[None] * (depth - 1))
        head, body = Column.of(labels), _frame_column(values)
        columns.append(
            Column(np.append(head.texts, body.texts), np.append(head.numbers, body.numbers))
        )
    return Grid(columns, header_rows=depth)


def _frame_column(values: pd.Series) -> Column:
    if values.dtype.kind in "iufb":
        return Column(np.full(len(values), "", object), values.to_numpy(float, na_value=np.nan))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and the like, which cannot be told apart as they are
        codes, distinct = pd.factorize(values.map(plain_cell))
    if distinct.dtype.kind == "M" and getattr(distinct, "tz", None) is None:
        texts = np.append(np.datetime_as_string(distinct.round("s").to_numpy(), unit="s"), "")
        return Column(texts.astype(object), np.full(len(texts), np.nan)).take(codes)
    return Column.of([*distinct, ""]).take(codes)  # a missing cell has the code -1
