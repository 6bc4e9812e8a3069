"""report.html, opened in a real browser."""

import json
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from sweep_helpers import made_run, skip_comparison_figures, with_quantiles, write_load

from beban.cli import main

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := next(found, None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no Chromium on PATH.")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def opened(browser, tmp_path, monkeypatch):
    """Compares the runs in tmp_path and opens the page, which must fetch nothing and not fail."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beban.runs.record.figures", lambda charts: {})
    skip_comparison_figures(monkeypatch)
    page, faults, requests = browser.new_page(offline=True, has_touch=True), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_page():
        assert main(["compare", ".", "out=table"]) == 0
        page.goto((tmp_path / "table/report.html").as_uri())
        return page

    yield open_page
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.close()
    assert not faults
    assert len({url for url in requests if not url.startswith(("blob:", "data:"))}) == 1


def chart(page, title):
    return page.locator("figure:visible", has=page.locator(f"svg[aria-label^='{title}']"))


def read_out(figure, share):
    """What the chart says at a share of its width."""
    figure.hover(position={"x": share * figure.bounding_box()["width"], "y": 100})
    return figure.locator(".tip").inner_text().split("\n")


def test_a_real_sweep_shows_its_curves_search_and_summaries(opened, tmp_path):
    write_load(tmp_path / "load.csv")
    data = ["data=file", "data.path=load.csv", "model.epochs=20"]
    grid = ["+search.grid.hidden=[10,2,3]", "+search.grid.scaling=[standard,min_max]"]
    assert main(["run", "-m", *data, *grid, "model=rprop,backprop,typo", "out=sweep"]) == 1
    page = opened()
    table = pd.read_csv("table/leaderboard.csv")
    assert page.locator(".scores .model").all_inner_texts() == list(table["label"])
    assert chart(page, "Loss of").count() == 2
    assert chart(page, "Score against hidden").first.locator("svg svg .points").count() == 6
    assert chart(page, "Error by month").count() == 1 and not chart(page, "Error by hour").count()
    search = pd.read_csv(f"sweep/{table['runs'][0]}/search.csv")
    cells = page.locator(".grids table").first.locator("td[style]").all_inner_texts()
    expected = search.sort_values(["scaling", "hidden"])["mape"]
    assert list(map(float, cells)) == pytest.approx(list(expected), rel=1e-3)
    page.locator("summary").first.click()
    assert "network" in page.locator(".summary").first.inner_text()
    assert "no model named typo" in page.locator("#left-out").inner_text()


def test_networks_meet_on_the_scored_fits_validation_error(opened, tmp_path):
    for seed, (model, scale) in enumerate([("mlp", 1), ("mlp", 3), ("lstm", 100)]):
        run = made_run(tmp_path / str(seed), np.full((1, 3, 2), scale / 1000), model, seed)
        curves = pd.DataFrame(
            {"curve": name, "step": step, "value": scale * (4 - step), "kept": 2 + seed % 2}
            for name in ("loss", "validation_loss", "validation_mape")
            for step in range(1, 3 + seed % 2)
        )
        curves.to_csv(run / "scored_curves.csv", index=False)
        curves.assign(value=7).to_csv(run / "curves.csv", index=False)
    page = opened()
    shared = chart(page, "Validation MAPE")
    seeds = "range over seeds"
    assert read_out(shared, 0.01) == ["Step 1", "mlp", "6", seeds, "3 to 9", "lstm", "300"]
    assert read_out(shared, 0.99)[:3] == ["Step 3", "mlp", "2.5"]  # the first seed stopped at 2
    assert shared.locator(".band").count() == 1
    own = chart(page, "Loss of mlp")
    assert read_out(own, 0.01)[1::4] == ["training", "validation"]
    assert own.locator(".rule").count() == 2


def test_quantiles_give_a_fan_and_a_calibration_line(opened, tmp_path):
    error = np.linspace(-0.095, 0.095, 20).reshape(1, 5, 4)
    with_quantiles(made_run(tmp_path / "a", error), {0.1: 0.5, 0.25: 1, 0.75: 1.04, 0.9: 2})
    page = opened()
    assert chart(page, "Fan of ols").locator(".band").count() == 2
    assert "25 to 75%" in chart(page, "Fan of ols").text_content()
    # 1.04 times the forecast reaches the actual where the error is -3.8% or more: 14 of 20.
    assert read_out(chart(page, "Calibration"), 0.75) == ["The 75% quantile", "ols", "70"]


def test_a_model_keeps_its_colour_in_every_task(opened, tmp_path):
    for data, percents in (("a", (1, 2)), ("b", (5, 4))):
        for model, percent in zip(("ols", "pso"), percents, strict=True):
            error = np.full((1, 3, 2), percent / 100)
            made_run(tmp_path / data / model, error, model, data=data, fingerprint=data)
    page, seen = opened(), []
    assert page.locator(".standings tbody .name").all_inner_texts() == ["ols", "pso"]
    for task in range(2):
        page.locator("#ranking").select_option(index=task)
        box = page.locator("article:visible").get_by_label("Draw ols")
        seen.append(box.evaluate("box => box.style.accentColor"))
    assert seen[0] == seen[1] != ""


def test_a_year_of_hours_can_be_read_zoomed_and_saved(opened, tmp_path):
    by_hour = np.broadcast_to(np.arange(1, 25) / 100, (1, 365, 24))
    made_run(tmp_path / "a", by_hour, "ols")
    made_run(tmp_path / "b", 2 * by_hour, "naive")
    page = opened()
    assert read_out(chart(page, "Error by hour"), 0.99) == ["23:00", "ols", "24", "naive", "48"]
    forecasts = chart(page, "Backtest")
    assert read_out(forecasts, 0.01)[0] == "2020-12-17 00:00"
    page.get_by_text("Whole span").click()
    assert read_out(forecasts, 0.01)[:5] == ["2020-01-01 00:00", "actual", "100", "ols", "101"]
    assert forecasts.locator(".line").first.get_attribute("d").count("L") < 2500
    box = forecasts.bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.52 * box["width"], box["y"] + 100)
    page.mouse.up()
    assert "2020-06-15" < read_out(forecasts, 0.01)[0] < read_out(forecasts, 0.99)[0] < "2020-07-15"
    page.get_by_label("Draw naive").uncheck()
    assert forecasts.locator(".line").count() == 2 and forecasts.locator(".band").count() == 1
    with page.expect_download() as saved:
        forecasts.get_by_text("SVG").click()
    assert "ols, with its 80% band" in ElementTree.parse(saved.value.path()).getroot().itertext()
    with page.expect_download() as saved:
        forecasts.get_by_text("PNG").click()
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")


def test_a_hundred_runs_of_fifty_series_stay_readable(opened, tmp_path, monkeypatch):
    monkeypatch.setattr("beban.report.comparison.page.MAX_VALUES", 10_000)
    noise = np.random.default_rng(0).normal(0, 0.01, (100, 50, 3, 2))
    for run, error in enumerate(noise):
        settings = {"hidden": run // 10, "epochs": run % 10}
        made_run(tmp_path / str(run), error + run / 100, "rprop", settings=settings)
    page = opened()
    assert page.locator(".scores tbody tr").count() == 100
    assert page.locator(".leaderboard").bounding_box()["height"] < 800
    assert chart(page, "Backtest").locator(".line").count() == 6
    assert "of 100 rows" in page.locator(".forecasts").inner_text()
    assert page.locator(".grids td[style]").count() == 100
    page.locator("select.series").select_option("s49")
    assert read_out(chart(page, "Backtest of s49"), 0.01)[1:3] == ["actual", "5,000"]
    page.get_by_label("Filter rows").fill("hidden=7")
    page.get_by_role("columnheader", name="MAPE").dblclick()
    page.get_by_role("button", name="All").click()
    assert page.locator(".scores .model:visible").first.inner_text() == "rprop epochs=9 hidden=7"
    assert chart(page, "Error by series").locator(".dots").count() == 10


def test_a_users_text_stays_text_in_every_ranking(opened, tmp_path):
    text = "</script><!--<i id=live>=\"'&amp;{{ 1 }}"
    error = np.full((2, 3, 2), 0.01)
    for name, windows in (("a", 3), ("b", 1)):
        own = error[:, :windows]
        run = made_run(tmp_path / name, own, text, names=[text, "NA"], data=text, target=text)
        (run / "summary.md").write_text(f"{text} ![picture](picture.png) [link](page.html)")
    page = opened()
    for ranking in range(2):
        page.locator("#ranking").select_option(index=ranking)
        article = page.locator("article:visible")
        assert article.locator("h2").first.inner_text() == text
        assert article.locator(".model").inner_text() == text
        assert set(article.locator("option").all_text_contents()) == {text, "NA"}
        assert f"Backtest of {text}" in article.locator(".forecasts svg").first.text_content()
    assert not page.locator("#live, img, a").count()


def test_controls_agree_with_the_charts_and_work_by_key_and_by_touch(opened, tmp_path):
    for rank in range(1, 9):
        error = np.array([rank, 2 * rank]).reshape(2, 1, 1) * np.ones((3, 2)) / 100
        made_run(tmp_path / str(rank), error, f"m{rank}")
    page = opened()
    page.locator("select.series").select_option("s1")
    assert "m1 2m2 4" in page.locator(".series-errors").text_content()
    page.get_by_label("Draw m8").check()
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(100)  # the browser restores controls after the page has loaded
    drawn = chart(page, f"Backtest of {page.locator('select.series').input_value()}")
    assert drawn.locator(".line").count() == 1 + page.locator(".scores :checked").count()

    skill = page.get_by_role("columnheader", name="Skill")
    skill.press("Enter")
    assert page.locator(".scores .model").first.inner_text() == "m8"
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.textContent") == "p"
    page.get_by_role("button", name="Top five").click()
    ticked = page.locator(".scores tr:has(:checked) .model").all_inner_texts()
    assert sorted(ticked) == ["m1", "m2", "m3", "m4", "m5"]

    page.get_by_role("button", name="None").click()
    page.get_by_label("Draw m1").check()
    page.locator("select.series").select_option("s0")
    forecasts = chart(page, "Backtest")
    forecasts.tap(position={"x": 5, "y": 100})
    said = forecasts.locator(".tip:visible").inner_text().split("\n")
    assert said[1:] == ["actual", "100", "m1", "101", "80% band", "96 to 106"]
    page.locator("h1").tap()
    assert not page.locator(".tip:visible").count()


def test_a_curves_read_out_names_the_step_that_was_measured(opened, tmp_path):
    for model, steps in (("mlp", [0, 8, 16]), ("rprop", [0, 9, 16])):
        run = made_run(tmp_path / model, np.full((1, 3, 2), len(model) / 100), model)
        curve = {"curve": "validation_mape", "step": steps, "value": [30, 20, 10]}
        pd.DataFrame(curve).to_csv(run / "scored_curves.csv", index=False)
    said = read_out(chart(opened(), "Validation MAPE"), 0.5)
    assert said == ["Step 8", "mlp", "20", "rprop", "20 (step 9)"]


def test_trials_without_a_score_are_marked_over_the_whole_range(opened, tmp_path):
    search = {"chosen": {"context": 40}, "fit_seconds": 1, "keys": ["context"], "sampler": "tpe"}
    run = made_run(tmp_path / "a", np.full((1, 3, 2), 0.01), "mlp", search=search)
    config = {"data": {}, "model": {}, "search": {"grid": {}, "metric": "mape"}}
    config["search"]["space"] = {"context": [0, 100]}
    (run / "config.yaml").write_text(json.dumps(config))
    trials = {"context": [10, 20, 40, 50, 60], "mape": [None, None, 2, 3, None]}
    trials |= {"status": ["pruned", "pruned", "ok", "ok", "failed"], "chosen": [0, 0, 1, 0, 0]}
    pd.DataFrame(trials).to_csv(run / "search.csv", index=False)
    figure = chart(opened(), "Score against context (chosen: 40)")
    assert figure.locator("svg svg .rug").count() == 3 and "100" in figure.text_content()
    assert read_out(figure, 0.01) == ["context=10", "pruned", "no score"]


def test_rows_that_kept_only_their_scores_are_ranked_and_not_drawn(opened, tmp_path):
    write_load(tmp_path / "load.csv")
    data = ["run", "data=file", "data.path=load.csv"]
    assert main([*data, "model=seasonal_naive", "keep=scores", "out=a"]) == 0
    page = opened()
    assert "The forecasts cannot be drawn" in page.locator(".forecasts").inner_text()
    assert chart(page, "Error by step").count() == 1
    assert main([*data, "model=naive", "out=b"]) == 0
    page = opened()
    assert "of seasonal_naive cannot be drawn" in page.locator(".forecasts").inner_text()
    assert read_out(chart(page, "Backtest"), 0.5)[1::2] == ["actual", "naive"]
