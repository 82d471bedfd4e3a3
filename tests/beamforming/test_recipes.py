"""An algorithm's class holds its keys, its memory and a recipe. Its mathematics and its coroutine are elsewhere."""

import ast
import subprocess
import sys

from support import ROOT

NUMERICAL = ("numpy", "scipy", "numba", "math", "cmath", "backhaul.toolkit", "backhaul_beamforming")


def syntax():
    for path in sorted((ROOT / "backhaul" / "_algorithms").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            yield path.name, node


def imports():
    for file, node in syntax():
        if isinstance(node, ast.Import):
            yield from ((file, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


def test_the_algorithms_hold_no_mathematics_and_no_coroutine():
    assert [(file, name) for file, name in imports() if name.startswith(NUMERICAL)] == []
    assert [file for file, node in syntax() if isinstance(node, ast.AsyncFunctionDef | ast.MatMult)] == []


def test_finding_every_part_loads_no_compiler():
    code = "import sys; from backhaul._scenario.keys import known_keys; known_keys(); print('numba' in sys.modules)"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert found.stdout == "False\n", found.stderr
