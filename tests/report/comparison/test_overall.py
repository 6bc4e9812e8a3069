"""The comparison across tasks."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sweep_helpers import made_run

from beban.runs.comparison import compare_folders
from beban.support.errors import BebanWarning


def made_tasks(folder, percents):
    """From each model's MAPE in each task, where seasonal naive has 10. None is no run."""
    for model, row in percents.items():
        for task, percent in enumerate(row):
            if percent is not None:
                error, data = np.full((1, 3, 2), percent / 100), f"t{task}"
                made_run(folder / f"{data},{model}", error, model, data=data, fingerprint=data)
    return [folder]


def test_skill_rank_and_wins_agree_with_scipy(tmp_path):
    percents = np.random.default_rng(0).uniform(2, 14, (3, 8)).round()
    models = ["acor", "ols", "pso"]
    folders = made_tasks(tmp_path, dict(zip(models, percents, strict=True)))
    overall = compare_folders(folders).overall
    assert overall["skill"].is_monotonic_decreasing and list(overall["rank"]) == [1, 2, 3]
    table = overall.set_index("model").loc[models]
    assert table[[f"t{task}" for task in range(8)]].to_numpy() == pytest.approx(percents)
    assert list(table["skill"]) == pytest.approx(1 - stats.gmean(percents / 10, axis=1))
    assert list(table["mean_rank"]) == pytest.approx(stats.rankdata(percents, axis=0).mean(axis=1))
    signs = np.sign(percents[None] - percents[:, None])  # [model, rival, task]
    assert list(table["win_rate"]) == pytest.approx(0.5 + signs.sum(axis=(1, 2)) / (2 * 2 * 8))
    low, high = stats.bootstrap(
        [percents[0] / 10], stats.gmean, method="percentile", random_state=1
    ).confidence_interval
    ends = table.loc["acor", ["skill_low", "skill_high"]]
    assert list(ends) == pytest.approx([1 - high, 1 - low], abs=0.025)
    pd.testing.assert_frame_equal(compare_folders(folders).overall, overall)


def test_a_model_that_lacks_a_task_is_marked_and_takes_its_last_place(tmp_path):
    percents = {"ols": (5, 8), "pso": (6, 40), "acor": (1, None), "cheng": (4, 1)}
    folders = made_tasks(tmp_path, percents)
    record = tmp_path / "t1,cheng/metrics.json"
    record.write_text(record.read_text().replace('"ok"', '"partial"'))
    comparison = compare_folders(folders)
    table = comparison.overall.set_index("model")
    assert list(table.index) == ["ols", "pso", "acor", "cheng"]
    assert list(table["rank"].isna()) == list(table["missing"] == "t1") == [0, 0, 1, 1]
    acor = table.loc["acor", ["skill", "mean_rank", "win_rate"]]
    assert list(acor) == pytest.approx([1 - (0.1 * 4) ** 0.5, 2.5, 0.5])
    assert "acor †" in repr(comparison) and "acor †" in comparison._repr_html_()


def test_rounding_ties_and_a_perfect_task_does_not_outweigh_the_rest(tmp_path):
    percents = {"ols": (10, 10), "pso": (10 + 1e-8, 10 + 1e-8), "acor": (0, 2000)}
    table = compare_folders(made_tasks(tmp_path, percents)).overall
    assert list(table["skill"]) == pytest.approx([0, 0, 0], abs=1e-12)
    assert list(table["win_rate"]) == [0.5] * 3 and list(table["rank"]) == [1] * 3


def test_one_task_has_no_overall_table_and_other_windows_are_another_task(tmp_path):
    made_run(tmp_path / "a", np.full((1, 3, 2), 0.05))
    assert compare_folders([tmp_path]).overall is None
    made_run(tmp_path / "b", np.full((1, 3, 4), 0.05))
    with pytest.warns(BebanWarning, match="No run was found"):
        overall = compare_folders([tmp_path, tmp_path / "a/config.yaml"]).overall
    assert list(overall.columns[-2:]) == ["grid horizon=2", "grid horizon=4"]


def test_a_suite_names_its_tasks_ranks_them_and_quotes_published_scores(tmp_path):
    runs, out = tmp_path / "runs", tmp_path / "table"
    made_tasks(runs, {"ols": (5, 8), "[p_s&o]": (6, None)})
    made_run(tmp_path / "mine", np.full((1, 3, 2), 0.01), "acor", data="t1", fingerprint="t1")
    quoted = {"model": "Chronos-2", "metric": "mae", "value": 0.5, "source": "A & B (2025)"}
    tasks = [
        {"name": "year", "jobs": ["t0,ols", "t0,[p_s&o]"], "metric": "mape", "published": []},
        {"name": "week", "jobs": ["t1,ols"], "metric": "mae", "published": [quoted]},
    ]
    (runs / "suite.json").write_text(json.dumps({"name": "mine", "tasks": tasks}))
    comparison = compare_folders([runs, tmp_path / "mine"], out=out)
    rows = comparison.leaderboard[["task", "metric", "model"]].to_numpy().tolist()
    assert rows[2:] == [["week", "mae", "acor"], ["week", "mae", "ols"]]
    assert pd.read_csv(out / "published.csv").to_dict("records") == [{"task": "week", **quoted}]
    assert set(pd.read_csv(out / "overall.csv")["model"]) == {"ols", "acor", "[p_s&o]"}
    for name in ("leaderboard.md", "leaderboard.tex", "overall.tex", "report.html"):
        assert "Chronos-2 (published)" in (out / name).read_text(encoding="utf-8")
    for name in ("leaderboard", "overall"):
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    if shutil.which("pdflatex"):
        body = r"\input{overall}\input{leaderboard}"
        source = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
        (out / "paper.tex").write_text(source + r"\end{document}")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper"]
        log = subprocess.run(command, cwd=out, capture_output=True, text=True, check=True).stdout
        assert "Overfull" not in log
