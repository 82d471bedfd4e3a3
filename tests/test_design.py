"""The rules of docs/reference/design.md that import-linter cannot state."""

import ast
import re

import grimp
import networkx as nx
import pytest
from support import ROOT

from backhaul import toolkit
from backhaul._algorithms.base import ALGORITHMS
from backhaul._keys.parts import OWN

PARTS = ("analysis", "beamforming", "emulator", "impairments", "topologies", "userinput")


def sources(*folders):
    return {path: path.read_text("utf-8") for folder in folders for path in (ROOT / folder).rglob("*.py")}


def test_no_import_cycle_is_left_even_for_type_checking():
    imports = grimp.build_graph("backhaul", *(f"backhaul_{part}" for part in PARTS), cache_dir=None)
    graph = nx.DiGraph((a, b) for a in imports.modules for b in imports.find_modules_directly_imported_by(a))
    assert len(graph) > 100
    assert list(nx.simple_cycles(graph, length_bound=20)) == []


@pytest.mark.parametrize(
    ("folders", "names"),
    [
        (("analysis", "emulator"), r"sum_rate|disagreement|[\"']error[\"']|least_rate"),
        (
            (
                "analysis",
                "emulator",
                "backhaul/_simulation",
                "backhaul/_sweep",
                "backhaul/_verbs",
                "backhaul/_cli",
                "backhaul/_scenario",
            ),
            "|".join(
                f'"{name}"'
                for name in [*ALGORITHMS.members, "beamforming", "average", "paper", "gaussian"]
                if name != OWN
            ),
        ),
    ],
    ids=["scores", "parts"],
)
def test_nothing_else_knows_them_by_name(folders, names):
    assert [path.name for path, text in sources(*folders).items() if re.search(names, text.split("__all__")[0])] == []


def test_simpys_private_names_stay_in_one_module():
    assert [p.name for p, text in sources("emulator").items() if re.search(r"\b_(now|queue|ok|eid)\b", text)] == [
        "_clock.py"
    ]


def test_one_module_says_that_a_station_is_given_up():
    found = sources("emulator", "beamforming", "backhaul")
    assert [path.name for path, text in found.items() if re.search("gave up|took back", text)] == ["_silence.py"]


def test_the_built_in_stations_use_nothing_of_the_network_that_users_cannot():
    stations = sources("beamforming/backhaul_beamforming/stations")
    imported = {
        alias.name
        for text in stations.values()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("backhaul_emulator")
        for alias in node.names
    }
    types = {"Message", "Roll", "Station", "StationSet", "Summed"}  # of what the node and the toolkit hand out
    assert imported - set(toolkit.__all__) - types == {"Node"}
    assert not any(re.search(r"node\._", text) for text in stations.values())


def test_the_docs_and_examples_use_public_names_alone():
    texts = [path.read_text("utf-8") for path in (*ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.py"))]
    modules = {name for text in texts for name in re.findall(r"(?m)^(?:from|import) (backhaul[\w.]*)", text)}
    assert modules == {"backhaul", "backhaul.toolkit"}
