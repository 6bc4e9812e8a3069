import pytest


@pytest.fixture(autouse=True)
def charts(monkeypatch):
    """The paper's charts of the latest run, in place of their drawing."""
    drawn = []

    def keep(charts, publication=False):
        if publication:
            drawn[:] = charts
        return {}

    monkeypatch.setattr("beban.runs.record.figures", keep)
    return drawn
