"""language=id, and the tables as a reader sees them."""

import ast
import calendar
import re
from pathlib import Path
from string import Formatter

import numpy as np
import pytest
from paper_helpers import Run, monthly_file

import beban
from beban.papers.language import Language, joined, phrase, translations


def fields(template):
    return sorted((name, spec) for _, name, spec, _ in Formatter().parse(template) if name)


def test_every_phrase_has_its_translation_with_the_same_fields():
    sources = (path.read_text("utf-8") for path in Path(beban.__file__).parent.rglob("*.py"))
    nodes = (node for text in sources if "phrase(" in text for node in ast.walk(ast.parse(text)))
    calls = (node for node in nodes if getattr(getattr(node, "func", 0), "id", "") == "phrase")
    templates = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    worded = {each for each in templates if re.search("[A-Za-z]", re.sub("{.*?}", "", each))}
    assert worded == set(translations("id"))
    assert all(fields(english) == fields(own) for english, own in translations("id").items())


def test_a_users_name_is_not_translated_and_may_hold_braces():
    text = joined(
        [phrase("{day}: loads", day="Monday {0}"), phrase("Monday"), phrase("{x}", x=1.5)]
    )
    assert text == "Monday {0}: loads Monday 1.5"
    assert Language("id").say(text) == "Monday {0}: beban Senin 1,5"


@pytest.mark.parametrize(
    ("column", "shown"),
    [
        ([4526183009.2, 4.2e9], ["4.526.183.009", "4.200.000.000"]),
        ([2.96512, 12.1, 104000.5], ["2,965", "12,100", "104.000,500"]),
        ([0.1, 0.25, np.nan], ["0,10", "0,25", "–"]),
        ([0.00001432, 0.0014768], ["0,0000143", "0,0014768"]),
        ([-58.07, 1.4e-13], ["-58,07", "1,4e-13"]),
        ([0, -1e-30 * 0], ["0", "0"]),
    ],
)
def test_a_column_of_numbers(column, shown):
    assert Language("id").numbers(column) == shown


def test_indonesian_changes_what_is_read_and_no_csv_file(tmp_path, charts):
    loads = (8e6 + 1e6 * np.random.default_rng(0).standard_normal(30)).round()
    file = monthly_file(tmp_path, **{"Beban (kWh)": loads})
    english, run = (Run("cheng_monthly", file, f"language={code}") for code in ("en", "id"))
    for table in english.path.glob("paper_*.csv"):
        assert table.read_bytes() == (run.path / table.name).read_bytes()
    assert run.metrics["paper"] == english.metrics["paper"]
    row = f"Mei 2012 & {loads[4]:,.0f}".replace(",", ".")
    assert row in run.text("paper_fitted.tex") and "Aktual (kWh)" in run.text("paper_fitted.tex")
    assert f"May 2012 | {loads[4]:,.0f}" in english.text("paper.md")
    assert "Matriks pembobotan" in run.text("paper.md") and "Table" not in run.text("paper.md")
    (chart,) = charts
    assert (chart.x_label, chart.y_label, chart.language) == ("waktu", "Beban (kWh)", "id")
    assert (chart.traces[0].label, chart.traces[0].colour_of) == ("aktual", "actual")


def test_a_title_names_the_quantity_of_a_table_that_has_no_heading_for_it(tmp_path, charts):
    loads = 500 + 20 * np.random.default_rng(0).standard_normal((3, 12))
    rows = [f"{2020 + at}," + ",".join(f"{x:.1f}" for x in row) for at, row in enumerate(loads)]
    head = ["Beban Rayon (Kota) (MWh) per bulan", "Tahun," + ",".join(calendar.month_abbr[1:])]
    (file := tmp_path / "in.csv").write_text("\n".join([*head, *rows]))
    assert "Forecast (MWh)" in Run("cheng_monthly", file).text("paper_ahead.tex")
    assert charts[0].y_label == "Beban Rayon (Kota) (MWh)"
