import pytest

from beban.config import saved_names
from beban.config.configs import composed_config, config_names
from beban.config.saved_names import name_of, own_class, permanent


@pytest.mark.parametrize("name", list(saved_names._table()))
def test_each_id_leads_to_a_class_that_is_saved_under_it(name):
    assert name_of(own_class(name)) == name


def test_the_names_of_format_1_are_the_same_ids():
    assert permanent("beban.methods.rprop.Rprop") == "beban:Rprop"
    assert permanent("beban.methods.deep_ensemble:Team") == "beban:FittedEnsemble"


def test_nothing_outside_the_table_is_imported():
    assert own_class("beban.runs.folder:RunFolder") is None
    assert own_class("subprocess:Popen") is None


@pytest.mark.parametrize("model", config_names("model"))
def test_configs_name_methods_by_id(model):
    assert composed_config("model", model)["_target_"] in saved_names._table()
