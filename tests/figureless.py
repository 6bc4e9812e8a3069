"""Drawing is most of a small job's time, and is tested elsewhere."""

from sweep_helpers import skip_comparison_figures


def skip_figures(monkeypatch):
    monkeypatch.setattr("beban.runs.record.figures", lambda charts, **_: {})
    skip_comparison_figures(monkeypatch)
