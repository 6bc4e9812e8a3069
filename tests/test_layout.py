import ast
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src/beban"
LAYERS = [
    "cli",
    "commands",
    "api",
    "runs",
    "model",
    "papers",
    "report",
    "evaluation",
    "methods",
    "core",
    "nn swarm fuzzy",
    "data",
    "support",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", list(DEPTH)[1:])
def test_imports_point_down(layer):
    paths = [*SOURCE.glob(f"{layer}.py"), *(SOURCE / layer).rglob("*.py")]
    assert paths
    for path in paths:
        for package, *rest in imports(path):
            assert layer in ("commands", "runs") or package not in ("hydra", "omegaconf"), path
            if package == "beban" and rest[0] != layer:
                assert DEPTH[rest[0]] > DEPTH[layer], path
                assert layer not in ("nn", "swarm", "fuzzy") or rest[0] == "support", path


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for path in SOURCE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
