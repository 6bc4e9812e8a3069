"""`data.static`: columns that hold one number or one label for each series."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from beban.data.keys import DataKeys
from beban.data.records import Records
from beban.support.errors import BebanError, listed

NO_LABEL = "none"  # what the reader calls an empty cell, in a column that has many


def without_static(records: Records, keys: DataKeys) -> Records:
    static = keys.names("static")
    return replace(
        records,
        covariates={name: x for name, x in records.covariates.items() if name not in static},
        categories={name: x for name, x in records.categories.items() if name not in static},
    )


def static_values(records: Records, keys: DataKeys, series: tuple[str, ...]) -> dict[str, NDArray]:
    """Each column's value [series]. It may be written once for a series, or in every row."""
    if not keys.names("static"):
        return {}
    first, after = keys.span()
    in_span = (records.times >= first) & (records.times < after)
    places = pd.Index(records.names).get_indexer(pd.Index(series))
    columns = {}
    for name in keys.names("static"):
        labels = np.array(records.categories.get(name, ()), dtype=str)
        values = records.covariates[name]
        rows = pd.DataFrame({"series": records.series, "value": values, "row": records.rows})
        # A value counts for more than an empty cell, and then one within the span that is kept.
        rows["rank"] = 2 * ~np.isin(values, np.flatnonzero(labels == NO_LABEL)) + in_span
        rows = rows[rows["series"].isin(places)].dropna()
        rows = rows[rows["rank"] == rows.groupby("series")["rank"].transform("max")]
        rows = rows.drop_duplicates(["series", "value"])
        if (again := rows["series"].duplicated()).any():
            place = rows["series"][again].iloc[0]
            one, other = rows["row"][rows["series"] == place].iloc[:2]
            raise BebanError(
                f"data.static names {name}, which changes within {records.names[place]}: rows "
                f"{one} and {other} differ. Correct one, or name it in data.known or data.past."
            )
        found = rows.set_index("series")["value"].reindex(places).to_numpy()
        if (lacking := np.isnan(found)).any():
            raise BebanError(
                f"data.static names {name}, which has no value for "
                f"{listed(np.array(series)[lacking])}. Give one, or leave such series out with "
                "data.only."
            )
        columns[name] = labels[found.astype(int)] if len(labels) else found
    return columns
