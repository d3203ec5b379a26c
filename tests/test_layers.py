"""Imports point down the table of folders in docs/architecture.md, and never run in a circle."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NOT_SOURCE = {"tests", "benchmarks"}

FOLDERS = (ROOT / "docs/architecture.md").read_text().split("## Folders")[1].split("\n## ")[0]
ROWS = re.findall(r"^\| (`.*?) \|", FOLDERS, re.MULTILINE)
LAYERS = [place for row in ROWS for place in re.findall("`(.*?)`", row)]

FILES = [path for path in ROOT.glob("*.py") if path.name != "setup.py"]
for package in ROOT.glob("*/__init__.py"):
    FILES += package.parent.rglob("*.py") if package.parent.name not in NOT_SOURCE else ()
TREES = {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text()) for path in FILES}


def file_of(parts):
    found = ("/".join(parts) + ".py", "/".join([*parts, "__init__.py"]))
    return next((name for name in found if name in TREES), None)


def imports(file):
    """The package's files that one imports, also inside functions and for type checking."""
    for node in ast.walk(TREES[file]):
        if isinstance(node, ast.ImportFrom | ast.Import):
            module = getattr(node, "module", None)
            for alias in node.names:
                parts = [*(module.split(".") if module else ()), *alias.name.split(".")]
                if level := getattr(node, "level", 0):
                    parts = ["motorcade", *file.split("/")[:-level], *parts]
                if parts[0] == "motorcade":
                    yield file_of(parts[1:]) or file_of(parts[1:-1])


IMPORTS = {file: set(imports(file)) for file in TREES}


def layer(file):
    """The root's `__init__.py` imports on first use, so anything may read its version."""
    places = [k for k, place in enumerate(LAYERS) if file.startswith(place)]
    assert places or file.endswith("__init__.py"), f"Add {file} to docs/architecture.md's table."
    return places[0] if places else len(LAYERS)


def test_the_table_names_only_what_exists():
    assert [place for place in LAYERS if not (ROOT / place).exists()] == []
    assert {"agents/tick.py", "agents/setup.py"} <= IMPORTS["agents/builder.py"]


def test_imports_point_down_the_table():
    layers = {file: layer(file) for file in TREES}
    assert [(a, b) for a in TREES for b in IMPORTS[a] if layers[b] < layers[a]] == []


def test_no_module_imports_itself_by_way_of_others():
    try:
        TopologicalSorter(IMPORTS).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_each_class_name_names_one_class():
    homes = defaultdict(list)
    for file, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(file)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
