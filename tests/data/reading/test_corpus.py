"""Each file in corpus/ is read as the YAML file beside it says. A new rule is a new case.

A YAML file lists readings, each with the `keys` to give, if any, and then either

    refused     a pattern of the message. The readings after it are its cures
or
    frequency, start, series    the panel; null is a value that was not observed
    decisions   [key, value, rule] that must be among those made. No other may warn
    covariates  their values or labels, in the order of the file
    notes       patterns that must be among the notes
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from data.samples import holds, inferred_keys, read_with_decisions, reads_again

from beban import BebanError
from beban.data.findings import WARNING
from beban.data.reading.decisions import Decisions, Rule

CORPUS = Path(__file__).parent / "corpus"
FILES = sorted(path for path in CORPUS.glob("[!.]*") if path.suffix != ".yaml")


def readings(path):
    return yaml.safe_load(path.with_suffix(".yaml").read_text(encoding="utf-8"))


def as_written(decision):
    return [decision.key, json.loads(json.dumps(decision.value)), decision.rule.name]


def check(path, expected):
    keys = expected.get("keys", {})
    panel, records, decisions = read_with_decisions(path, **keys)
    holds(panel, expected["frequency"], expected["start"], expected["series"])
    wanted = expected.get("decisions", [])
    made = [as_written(decision) for decision in decisions]
    assert [decision for decision in wanted if decision not in made] == []
    doubts = [as_written(decision) for decision in decisions if decision.note.startswith(WARNING)]
    assert [doubt for doubt in doubts if doubt not in wanted] == []
    for pattern in expected.get("notes", []):
        assert re.search(pattern, "\n".join(panel.notes))
    for name, values in expected.get("covariates", {}).items():
        labels = records.categories.get(name)
        found = [
            None if np.isnan(value) else labels[int(value)] if labels else value
            for value in records.covariates[name]
        ]
        assert found == values
    reads_again(path, panel, decisions)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_is_read_as_its_case_says(path):
    refusal, refused_keys = None, {}
    for expected in readings(path):
        keys = expected.get("keys", {})
        if "refused" in expected:
            with pytest.raises(BebanError, match=expected["refused"]) as caught:
                read_with_decisions(path, **keys)
            refusal, refused_keys = str(caught.value), keys
            continue
        check(path, expected)
        if refusal:
            assert all(f"data.{key}" in refusal for key in keys.keys() - refused_keys.keys())


def test_every_rule_has_a_case():
    cases = [reading for path in FILES for reading in readings(path)]
    covered = {rule for case in cases for *_, rule in case.get("decisions", [])}
    assert covered == {rule.name for rule in Rule}


def test_a_key_on_which_sheets_differ_is_not_inferred():
    decisions = read_with_decisions(CORPUS / "plain.csv")[2]
    twice = Decisions(decisions.keys, list(decisions))
    twice.settle("header", (2, 2), Rule.WORDS_ABOVE_NUMBERS)
    assert inferred_keys(decisions).keys() - inferred_keys(twice).keys() == {"header"}
