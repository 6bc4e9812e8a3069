from itertools import count

import numpy as np
import pytest
from sweep_helpers import made_run

from beban.runs.comparison import compare_folders

ADAMW = {"_target_": "torch.optim.AdamW", "lr": 0.001, "weight_decay": 0.01}


@pytest.fixture
def add(tmp_path):
    """Makes runs that rank in the order of their making."""
    numbers = count(1)

    def add_run(model, seed=0, data="grid", **settings):
        number = next(numbers)
        error = np.full((1, 1, 2), number / 100)
        made_run(tmp_path / str(number), error, model, seed, settings, data=data, fingerprint=data)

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
