import functools
import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from data.samples import noted

from beban import BebanError, read_data
from beban.config.configs import composed_config, config_names
from beban.data.datasets.catalogue import DATA_SETS, panama_operator_forecast
from beban.data.datasets.download import Source, fetch, source_named
from beban.data.loading import panel_from_config
from beban.data.panel import long_gaps, spans

CONTENT = b"year,load\n2001,5\n"
CHECKSUM = f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"
BUNDLED = ("us_monthly", "victoria", "us_annual")
OUTLINES = {
    "us_monthly": (1, "monthly", "1973-01-01", "2013-06-01", []),
    "victoria": (1, "half-hourly", "2014-01-01", "2014-12-31", ["temperature", "work_day"]),
    "us_annual": (
        1,
        "annual",
        "1973-01-01",
        "2012-01-01",
        ["spending", "population", "unemployment"],
    ),
    "isone": (1, "hourly", "2003-03-01", "2014-12-31", ["temperature"]),
    "panama": (1, "hourly", "2015-01-31", "2019-04-09", ["temperature", "holiday"]),
    "europe35": (35, "monthly", "1991-01-01", "2014-12-01", []),
    "us_states": (51, "monthly", "2010-01-01", "2024-12-01", []),
    "indonesia": (
        1,
        "annual",
        "1967-01-01",
        "2016-01-01",
        ["gnp", "gdp", "population", "imports", "exports"],
    ),
    "postcovid": (1, "hourly", "2017-03-18", "2021-01-15", ["temperature", "cloud"]),
    "ercot": (8, "hourly", "2016-01-01", "2021-08-31", []),
    "gefcom2014": (1, "hourly", "2005-01-01", "2011-12-31", ["temperature"]),
    "ember": (43, "monthly", "2000-02-01", "2024-12-01", []),
    "etth1": (7, "hourly", "2016-07-01", "2018-06-26", []),
    "etth2": (7, "hourly", "2016-07-01", "2018-06-26", []),
}
read_once = functools.cache(read_data)
pytestmark = pytest.mark.filterwarnings(
    "ignore:temperature is missing beside 744", "ignore:suspect values near zero"
)


@pytest.mark.parametrize("name", DATA_SETS)
@pytest.mark.filterwarnings("ignore:suspect stretches of one repeated value. 2016-07-31")
def test_each_data_set_has_its_published_outline(name, request):
    if name not in BUNDLED:
        request.getfixturevalue("shared")
    panel = read_once(name)
    days = np.datetime_as_string(panel.times[[0, -1]], unit="D")
    assert (len(panel.names), str(panel.frequency), *days, list(panel.known)) == OUTLINES[name]
    assert not long_gaps(panel)


def test_each_data_set_has_a_config():
    """Any other config there is for a file, as a user may add one."""
    named = {config: composed_config("data", config)["name"] for config in config_names("data")}
    assert {config: name for config, name in named.items() if name != "file"} == {
        name: name for name in DATA_SETS
    }


def test_annual_generation_is_the_sum_of_the_months():
    summed = read_data("us_monthly", resample="annual")
    np.testing.assert_allclose(summed.target, read_data("us_annual").target)


def test_isone_has_its_twelve_doubled_hours_halved(shared):
    source = pd.read_csv(shared / "data/isone.csv")["demand"].to_numpy()
    load = read_data("isone").target[0]
    changed = np.flatnonzero(load != source)
    assert len(changed) == 12
    np.testing.assert_array_equal(load[changed], source[changed] / 2)
    np.testing.assert_allclose(load[changed], load[changed + 1], rtol=0.1)


def test_the_panama_operator_scores_its_known_error(shared):
    load = read_data("panama").to_frame().set_index("time")["target"]
    weeks = load["2018-04-07":].iloc[: 52 * 168]
    errors = abs(panama_operator_forecast().reindex(weeks.index) / weeks - 1)
    assert 100 * errors.mean() == pytest.approx(4.11, abs=0.01)


def test_europe35_ends_together_on_an_assumed_date(shared):
    panel = read_data("europe35")
    starts, stops = spans(panel)
    assert (min(stops - starts), max(stops - starts), len(set(stops))) == (60, 288, 1)
    assert noted(panel, "assumed")


def test_repeating_a_day_of_ercot_scores_the_published_wape(shared):
    load = read_once("ercot").target
    scores = []
    for first in range(load.shape[1] - 20 * 168, load.shape[1], 168):
        week = load[:, first : first + 168]
        scores.append(abs(week - np.tile(load[:, first - 24 : first], 7)).sum() / week.sum())
    assert np.mean(scores) == pytest.approx(0.081852, abs=5e-7)


def test_last_years_load_of_gefcom2014_scores_the_published_pinball_loss(shared):
    load = read_once("gefcom2014").to_frame().set_index("time")["target"]
    # With one value for every quantile, the mean pinball loss is half the absolute error.
    loss = abs(load.loc["2011"] - load.loc["2010"].to_numpy()) / 2
    assert loss.groupby(loss.index.month).mean().mean() == pytest.approx(15.581, abs=0.001)


def test_the_last_three_years_of_ember_have_their_known_sum(shared):
    assert read_once("ember").target[:, -36:].sum() == pytest.approx(60333.56)


def test_postcovid_keeps_no_trace_of_the_mark_for_a_missing_forecast(shared):
    panel = read_once("postcovid")
    errors = panel.known["temperature"] - panel.past["observed_temperature"]
    assert abs(errors).max() < 20


def test_the_pinned_sources_are_the_published_ones(shared):
    lines = (shared / "data/registry.txt").read_text().splitlines()
    recent = (shared / "data/registry_2026.txt").read_text().splitlines()
    for line in lines + [each for each in recent if each.startswith("ett")]:
        name, checksum, address = line.split()
        assert source_named(name) == (name, f"sha256:{checksum.removeprefix('sha256:')}", address)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "victorya"}, "Did you mean victoria"),
        ({"name": "victoria", "path": "load.csv"}, "Add data=file"),
        ({"name": "victoria", "decimal": "comma"}, "no effect"),
        ({"name": "victoria", "known": ["temprature"]}, "Did you mean temperature"),
        ({"name": "victoria", "known": ["temperature"], "past": ["Temperature"]}, "named twice"),
        ({"name": "file"}, "data.path=FILE"),
    ],
)
def test_a_mistake_in_the_keys_is_named(keys, message):
    with pytest.raises(BebanError, match=message):
        panel_from_config(keys)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BEBAN_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def server():
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(404 if "gone" in self.path else 200)
            self.end_headers()
            self.wfile.write(CONTENT)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", asked
        running.shutdown()


def test_a_file_is_downloaded_once(cache, server):
    address, asked = server
    source = Source("load.csv", CHECKSUM, f"{address}/load.csv")
    assert fetch(source) == fetch(source) == cache / "load.csv"
    assert ((cache / "load.csv").read_bytes(), asked) == (CONTENT, ["/load.csv"])


@pytest.mark.parametrize(
    ("path", "checksum", "cause"),
    [("load.csv", "sha256:" + "0" * 64, "wrong checksum"), ("gone.csv", CHECKSUM, "answered 404")],
)
def test_a_bad_download_leaves_nothing(cache, server, path, checksum, cause):
    with pytest.raises(BebanError, match=cause):
        fetch(Source("load.csv", checksum, f"{server[0]}/{path}"))
    assert not list(cache.iterdir())


def test_a_changed_file_in_the_cache_is_refused_and_kept(cache, server):
    cache.mkdir()
    (cache / "load.csv").write_text("edited")
    with pytest.raises(BebanError, match="checksum differs"):
        fetch(Source("load.csv", CHECKSUM, f"{server[0]}/load.csv"))
    assert ((cache / "load.csv").read_text(), server[1]) == ("edited", [])


def test_with_no_connection_the_file_its_address_and_its_place_are_named(cache):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{unanswered.getsockname()[1]}/source.csv"
        with pytest.raises(BebanError, match="no connection") as refusal:
            fetch(Source("load.csv", CHECKSUM, address))
    assert address in str(refusal.value)
    assert str(cache / "load.csv") in str(refusal.value)
