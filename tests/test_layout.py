"""The import order of docs/architecture.md."""

import ast
from collections import Counter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src/beban"
LAYERS = [
    "cli",
    "commands",
    "api",
    "runs",
    "model papers report",
    "evaluation",
    "methods",
    "forecasting",
    "core",
    "nn swarm fuzzy data",
    "plotting storage",
    "config",
    "support",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imported(code, module):
    """Each dotted name that the code imports, wherever it does, as a list of its parts."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom):
            above = module[: -node.level] if node.level else []
            parts = [*above, *filter(None, (node.module or "").split("."))]
            yield from ([*parts, alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def is_allowed(module, name):
    layer = module[1]
    if name[0] in ("hydra", "omegaconf"):
        return layer in ("commands", "runs")
    if name[0] != "beban" or name[1:2] == ["conf"]:
        return True
    if name[1:2] == [layer]:
        return layer != "methods" or name[2] == module[2]  # no family imports another
    return len(name) > 1 and DEPTH.get(name[1], -1) > DEPTH[layer]


def faults(code, module):
    module = module.split(".")
    return [".".join(name) for name in imported(code, module) if not is_allowed(module, name)]


def test_imports_point_down():
    paths = [path for path in SOURCE.rglob("*.py") if not path.match("beban/__*__.py")]
    modules = {
        ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): path for path in paths
    }
    assert {module.split(".")[1] for module in modules} == set(DEPTH)
    found = {name: faults(path.read_text(encoding="utf-8"), name) for name, path in modules.items()}
    assert {name: each for name, each in found.items() if each} == {}


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("beban.core.fitting", "from beban.forecasting.plan import BacktestPlan"),
        ("beban.core.fitting", "def late():\n    import beban.model"),
        ("beban.core.fitting", "from beban import evaluation"),
        ("beban.core.fitting", "from beban import fit"),
        ("beban.core.fitting", "from ..runs import job"),
        ("beban.papers.contract", "from beban.report import run_charts"),
        ("beban.nn.trainer", "from beban.data.panel import Panel"),
        ("beban.methods.swarm.space", "from beban.methods.statistical.ols import Ols"),
        ("beban.model", "import hydra"),
    ],
)
def test_an_import_that_points_up_or_sideways_is_found(module, code):
    assert faults(code, module)


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in SOURCE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
