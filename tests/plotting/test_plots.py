import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from beban.plotting import plots
from beban.plotting.charts import Band, Chart, Mark, Trace
from beban.plotting.style import ShownFigure, label_dates
from beban.plotting.text import CachedText
from beban.plotting.ticks import tick_labels

STEPS = np.arange(1, 41)
DAYS = np.datetime64("2024-12-10") + STEPS
LEARNING = Chart(
    "learning",
    "A title so long that it cannot stand on one line of a panel beside another",
    "epoch",
    "loss",
    (Trace("training", STEPS, 1 / STEPS), Trace("validation", STEPS, 2 / STEPS, "dashed")),
    log_y=True,
    marks=(Mark("kept epoch", 30),),
)
FORECAST = Chart(
    "forecast",
    "$5 <b>\x1b[2J",
    "",
    "MW",
    (Trace("fitted", DAYS, -2e5 * STEPS, "points"), Trace("actual", DAYS, -2e5 * STEPS)),
    bands=(Band("80% band", DAYS, -2.1e5 * STEPS, -1.9e5 * STEPS),),
)
BARS = Chart(
    "bars",
    "By width",
    "width",
    "MAE",
    tuple(Trace(name, ["a", "b"], [1e9, 3e9], "bars") for name in ("validation", "a model " * 9)),
)


def texts(svg):
    return {text.strip() for text in ElementTree.fromstring(svg).itertext()}


def test_each_figure_is_a_png_and_an_svg_whose_labels_are_text():
    files = plots.figure_files([LEARNING, FORECAST, BARS])
    assert sorted(files) == [
        f"{name}.{kind}" for name in ("bars", "forecast", "learning") for kind in ("png", "svg")
    ]
    assert files["learning.png"].startswith(b"\x89PNG")
    assert {"epoch", "loss", "training", "kept epoch", "0.1"} <= texts(files["learning.svg"])
    assert {"time", "MW", "80% band", r"$5 <b>\x1b[2J"} <= texts(files["forecast.svg"])
    assert {"a", "b", "3 billion"} <= texts(files["bars.svg"])


def test_reused_axes_draw_what_new_ones_do(monkeypatch):
    fresh = {}
    for chart in (LEARNING, FORECAST, BARS):
        monkeypatch.setattr(plots, "_spare", {})
        fresh |= plots.figure_files([chart])
    assert plots.figure_files([LEARNING, FORECAST, BARS]) == fresh


@pytest.mark.parametrize("look", [{"ha": "right"}, {"ha": "center", "va": "top"}, {"rotation": 90}])
def test_cached_text_has_the_pixels_of_plain_text(look):
    images = []
    for kind in (Text, CachedText):
        canvas = FigureCanvasAgg(Figure(figsize=(2, 2), dpi=100))
        canvas.figure.add_artist(kind(0.5, 0.5, "Load, MW (gy)", **look))
        canvas.draw()
        images.append(np.array(canvas.buffer_rgba(), dtype=int))
    assert images[0].min() < 50 and np.abs(images[0] - images[1]).max() <= 3


def test_cached_text_has_the_place_of_plain_text_in_an_svg():
    places = []
    for kind in (Text, CachedText):
        figure, svg = ShownFigure(figsize=(2, 2)), io.StringIO()
        figure.add_artist(kind(0.3, 0.8, "1,000", ha="right"))
        figure.savefig(svg, format="svg")
        places.append(ElementTree.fromstring(svg.getvalue()).find(".//{*}text").attrib)
    assert places[0] == places[1]


def test_a_name_keeps_its_colour_and_points_lie_beneath_lines():
    learning, forecast, bars = plots.draw([LEARNING, FORECAST, BARS]).axes
    training, validation, kept = learning.lines
    assert validation.get_color() != training.get_color()
    assert bars.patches[0].get_facecolor() == pytest.approx((0xD5 / 255, 0x5E / 255, 0, 1))
    assert validation.get_color() == "#d55e00" and list(kept.get_xdata()) == [30, 30]
    points, line = forecast.lines
    assert points.get_zorder() < line.get_zorder()


def test_a_users_figure_shows_in_a_notebook_and_saves_with_fonts_that_publishers_take(tmp_path):
    figure = plots.draw([LEARNING])
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(tmp_path / "figure.pdf")
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()


def test_no_label_leaves_the_figure_or_meets_another_panel():
    figure = plots.draw([LEARNING, FORECAST, BARS])
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [axes.get_tightbbox(renderer) for axes in figure.axes]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize(
    ("language", "values", "month", "tick"),
    [
        ("en", [7.1e9, 7.5e9], "May 2020", "7.3 billion"),
        ("id", [7.1e9, 7.5e9], "Mei 2020", "7,3 miliar"),
        ("id", [1000, 5000], "Mei 2020", "3.000"),
        ("id", [-0.2, 0.2], "Mei 2020", "−0,1"),
    ],
)
def test_ticks_are_in_the_charts_language_and_have_no_exponent(language, values, month, tick):
    times = np.array(["2020-02", "2020-07"], "datetime64[s]")
    (axes,) = plots.draw(
        [Chart("f", "", "", "", (Trace("a", times, values),), language=language)]
    ).axes
    assert month in [each.get_text() for each in axes.get_xticklabels()]
    assert tick in [each.get_text() for each in axes.get_yticklabels()]


@pytest.mark.filterwarnings("error")
def test_a_narrow_panel_has_a_few_dates_for_any_span():
    axes = Figure().subplots()
    label_dates(axes, most=3)
    for days in np.geomspace(0.1, 20_000, 80):
        axes.set_xlim(18_000.3, 18_000.3 + days)
        assert 1 <= len(tick_labels(axes.xaxis)) <= 4


def test_lines_for_publication_differ_in_grey():
    files = plots.figure_files([replace(LEARNING, marks=())], publication=True)
    assert files["learning.pdf"].startswith(b"%PDF")
    dashes = re.findall(rb"stroke-dasharray: ([^;]*)", files["learning.svg"])
    assert len(set(dashes)) == 2
