from itertools import count

import numpy as np
import pytest
import yaml
from sweep_helpers import made_run, skip_comparison_figures

from beban.config.configs import composed_config
from beban.runs.comparison import compare_folders

ADAMW = {"_target_": "torch.optim.AdamW", "lr": 0.001, "weight_decay": 0.01}


@pytest.fixture
def add(tmp_path):
    """Makes runs that rank in the order of their making."""
    numbers = count(1)

    def add_run(model, seed=0, data="grid", record=(), **settings):
        number = next(numbers)
        error = np.full((1, 1, 2), number / 100)
        record = {"data": data, "fingerprint": data} | dict(record)
        return made_run(tmp_path / str(number), error, model, seed, settings, **record)

    return add_run


def labels(folder):
    return list(compare_folders([folder]).leaderboard["label"])


def test_a_users_network_goes_by_its_class_and_the_keys_that_differ(add, tmp_path):
    add("neural", network={"_target_": "mynet.Net", "width": 32, "depth": 2}, optimizer=ADAMW)
    add("neural", network={"_target_": "mynet.Net", "width": 64, "depth": 2}, optimizer=ADAMW)
    add("neural", network={"_target_": "mynet.Deep", "width": 8}, optimizer=ADAMW)
    assert labels(tmp_path) == ["Net network.width=32", "Net network.width=64", "Deep"]


def test_two_classes_of_one_name_keep_their_modules(add, tmp_path):
    for module in ("old", "new"):
        add("neural", network={"_target_": f"{module}.Net"})
    assert labels(tmp_path) == ["old.Net", "new.Net"]


def test_another_part_is_one_word_whatever_keys_it_has(add, tmp_path):
    add("mine", optimizer={"_target_": "own.Lion", "lr": 1, "betas": [0.9, 0.99]})
    add("mine", optimizer={"_target_": "own.Muon", "lr": 2})
    assert labels(tmp_path) == ["mine optimizer=Lion", "mine optimizer=Muon"]


def test_another_tools_files_are_one_row_across_tasks(add, tmp_path):
    for data in ("east", "west"):
        add("external", data=data, path=f"/{data}/chronos.csv", column=None)
        add("external", data=data, path=f"/{data}.csv", column="AutoETS")
    overall = compare_folders([tmp_path]).overall
    assert list(overall["label"]) == ["external chronos", "external AutoETS"]
    assert list(overall["tasks"]) == [2, 2]


def test_a_key_that_an_earlier_release_lacked_counts_as_the_classs_default(add, tmp_path):
    from beban.methods.neural.perceptron.rprop import Rprop

    add("rprop", seed=0)
    add("rprop", seed=1, epochs=Rprop.epochs)
    add("rprop", seed=1, epochs=7)
    assert labels(tmp_path) == [f"rprop epochs={Rprop.epochs}", "rprop epochs=7"]


@pytest.mark.parametrize("name", ["mlp", "ablated"])
def test_nested_keys_added_since_and_other_devices_make_no_other_row(add, tmp_path, name):
    today = composed_config("model", "mlp") | {"name": name}
    trainer = {key: value for key, value in today["trainer"].items() if key != "clip"}
    then = {key: value for key, value in today.items() if key != "members"} | {"trainer": trainer}
    moved = today | {"trainer": today["trainer"] | {"histograms": True}}
    add(name, 0, record={"format": 2, "device": "cpu"}, **then)
    add(name, 1, record={"format": 2, "device": "cuda"}, **moved)
    add(name, 1, record={"format": 2, "device": "cpu"}, **today)  # the same seed counts once
    board = compare_folders([tmp_path]).leaderboard
    assert board[["label", "seeds"]].to_numpy().tolist() == [[name, 2]]
    add(name, 0, record={"format": 2}, **today | {"context": 9})
    assert labels(tmp_path) == [f"{name} context=auto", f"{name} context=9"]


def test_runs_of_edited_code_are_not_seeds_of_one_row(add, tmp_path):
    for seed, helper in enumerate("aab"):
        record = {"sources": {"mynet": "f", "parts": helper}, "look_ahead_checked": True}
        add("neural", seed, record=record, network={"_target_": "mynet.Net"})
    board = compare_folders([tmp_path]).leaderboard
    assert list(board["seeds"]) == [2, 1] and board["label"].is_unique
    assert board["label"].str.fullmatch(r"Net code=\w{6}").all()


def test_outside_code_that_was_not_checked_for_look_ahead_is_marked(add, tmp_path, monkeypatch):
    skip_comparison_figures(monkeypatch)
    add("neural", network={"_target_": "mynet.Old"})
    add("combination", models=["ols", {"_target_": "mine.Method"}])
    add("neural", network={"_target_": "mynet.New"}, record={"look_ahead_checked": True})
    add("mlp", network={"_target_": "beban:MLP"}, optimizer=ADAMW)
    comparison = compare_folders([tmp_path], out=tmp_path / ".table")
    assert list(comparison.leaderboard["look_ahead_checked"]) == [False, False, True, True]
    files = (tmp_path / ".table" / name for name in ("leaderboard.md", "report.html"))
    for text in (repr(comparison), *(file.read_text(encoding="utf-8") for file in files)):
        assert "Old ‡" in text and "New ‡" not in text and "Not checked for look-ahead" in text
    assert r"Old $^\ddagger$" in (tmp_path / ".table/leaderboard.tex").read_text()


def test_a_searched_row_is_labelled_by_what_it_chose(add, tmp_path):
    add("rprop", hidden=8, epochs=50)
    for seed, (hidden, step) in enumerate([(4, 0.0123456), (6, 0.0123456)]):
        search = {"chosen": {"hidden": hidden, "initial_step": step}, "fit_seconds": 1}
        file = add("rprop", seed, record={"search": search}, hidden=8, epochs=50) / "config.yaml"
        config = yaml.safe_load(file.read_text())
        config["search"]["space"] = {"hidden": [2, 9], "initial_step": [0.001, 0.1, "log"]}
        file.write_text(yaml.safe_dump(config))
    assert labels(tmp_path) == [
        "rprop hidden=8",
        "rprop hidden=4..6 initial_step=0.0123 (searched)",
    ]
