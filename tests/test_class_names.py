"""A class's name leads to one place, unless the class is private to its module."""

import ast
from collections import defaultdict
from pathlib import Path

import unspeckle


def test_no_two_classes_share_a_name():
    package, modules = Path(unspeckle.__file__).parent, defaultdict(list)
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                modules[node.name].append(path.relative_to(package).as_posix())
    assert "Clip" in modules
    assert {name: found for name, found in modules.items() if len(found) > 1} == {}
