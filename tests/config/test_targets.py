"""Targets, against Hydra's own `instantiate`."""

import pytest
from hydra.utils import instantiate

from beban.config.targets import Factory
from beban.support.errors import BebanError
from beban.support.user_code import code_files, named_modules

PART = {"_target_": "fractions.Fraction", "numerator": 3}


@pytest.mark.parametrize(
    "keys",
    [
        {"a": PART, "b": [PART, {"deep": {"deeper": PART}}]},
        {"a": {"_target_": "fractions.Fraction.from_float", "f": 0.5}},
        {"a": {"_target_": "builtins.max", "_args_": [1, PART]}, "_convert_": "all"},
        {"a": PART, "_recursive_": False},
    ],
)
def test_it_makes_what_hydra_makes(keys):
    config = {"_target_": "builtins.dict", **keys}
    assert Factory.of(config, "model.network")() == instantiate(config, _convert_="all")


def test_a_partial_is_handed_over_uncalled():
    half = {"_target_": "fractions.Fraction", "_partial_": True, "denominator": 2}
    assert Factory.of({"_target_": "builtins.dict", "half": half}, "key")()["half"](5) == 2.5
    with pytest.raises(BebanError, match=r"no setting key\.half\.denominatr"):
        Factory.of({"_target_": "builtins.dict", "half": half | {"denominatr": 1}}, "key")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("fractions.Fraction.from_flaot", "Fraction has no from_flaot. Did you mean from_float"),
        ("absent.Net.small", "No module named 'absent'"),
        ("json.decodr.JSONDecoder", "json has no decodr"),
        ("Net", "write it as module.Name"),
    ],
)
def test_a_wrong_path_is_named(target, message):
    with pytest.raises(BebanError, match=message):
        Factory.of({"_target_": target}, "key")


def test_the_file_of_a_class_method_is_the_users_code(tmp_path, monkeypatch):
    (tmp_path / "presets.py").write_text("class Net: ...")
    monkeypatch.syspath_prepend(tmp_path)
    modules = named_modules({"_target_": "presets.Net.small"})
    assert code_files(modules) == {"presets": tmp_path / "presets.py"}
