"""The units of the data sets' targets, where their publishers state them."""

_UNITS = {
    ("us_monthly", "generation"): "TWh",
    ("us_annual", "generation"): "TWh",
    ("victoria", "demand"): "GW",
    ("isone", "load"): "MW",
    ("panama", "load"): "MW",
    ("ercot", "load"): "MW",
    ("postcovid", "load"): "kW",
    ("us_states", "sales"): "MWh",
    ("indonesia", "energy"): "Mtoe",
    ("ember", "demand"): "TWh",
}


def axis_label(target: str, data: dict[str, object], unit: str | None = None) -> str:
    """From a run's `data` keys. A file's own heading says what it says; a sum changes the unit."""
    known = None if data.get("resample") else _UNITS.get((str(data.get("name")), target))
    return f"{target} ({unit or known})" if unit or known else target
