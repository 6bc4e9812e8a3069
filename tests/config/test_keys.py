"""A digest of settings sees what bears on a result, and nothing else."""

import copy
from dataclasses import dataclass, fields

import pytest

import beban
from beban.config import keys
from beban.config.configs import composed_config, config_names
from beban.core.method import Method
from beban.runs.hydra.compose import composed
from beban.runs.identity import identity


def identity_of(*overrides):
    return identity(composed(overrides), "data")


def test_where_work_is_done_and_what_is_logged_do_not_count():
    blind = ["device=cpu", "memory_mb=9", "out=x", "model.trainer.histograms=true"]
    assert identity_of("model=mlp", *blind) == identity_of("model=mlp")


def test_every_other_change_counts():
    changes = [
        *(
            "seed=1",
            "task.gap=1",
            "data.start=2000",
            "model.trainer.clip=null",
            "model.name=nbeats",
        ),
        *("model.network.width=3", "model/optimizer=adam", "model/scheduler=none", "model=nbeats"),
        *("model.network._target_=a.B", "model.network._target_=a.C", "model=neural", "model=mlp"),
        *("model.optimizer._target_=a.B", "+model.network.device=cpu", "+search.grid.context=[1]"),
    ]
    assert len({identity_of(*["model=mlp"] * ("model=" not in x), x) for x in changes}) == len(
        changes
    )
    methods = [beban.build_method(name) for name in config_names("model")]
    assert len(set(map(keys.digest, methods))) == len(methods)


@pytest.mark.parametrize(
    "path", ["task.gap", "data.only", "model.members", "model.trainer.clip", "model.network.width"]
)
@pytest.mark.parametrize("name", ["mlp", "mine"])
def test_a_config_from_before_a_key_was_added_is_the_same_job(path, name):
    now = composed(["model=mlp", f"model.name={name}", "model.trainer.steps=5"])
    node = then = copy.deepcopy(now)
    *outer, last = path.split(".")
    for key in outer:
        node = node[key]
    del node[last]
    assert identity(then, "data") == identity(now, "data")


def test_a_field_added_to_an_outside_method_leaves_its_key():
    def version(**added):
        body = {"__annotations__": dict.fromkeys(added, int), **added, "needs": 0, "learn": 0}
        return dataclass(frozen=True, kw_only=True)(type("Own", (Method,), body))

    assert keys.digest(version(a=1)(a=2)) == keys.digest(version(a=1, b=3)(a=2))
    assert keys.digest(version(a=1)(a=2)) != keys.digest(version(a=1)())


@pytest.mark.parametrize("name", config_names("model"))
def test_a_models_file_gives_every_setting_its_default(name):
    """Or else a new setting would change the key of every fit."""
    assert {x.name for x in fields(beban.build_method(name))} <= set(composed_config("model", name))
