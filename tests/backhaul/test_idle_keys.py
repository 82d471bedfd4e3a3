"""Nothing that a user gives is accepted and then ignored in silence."""

import warnings

import networkx as nx
import pytest
from support import run_station

from backhaul import InputError, InputWarning
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve


async def idle(node):
    pass


def test_averaging_is_refused_for_a_users_algorithm():
    with pytest.raises(
        InputError, match="algorithm.averaging would have no effect, because .* gets only algorithm.params"
    ):
        resolve(open_scenario({"algorithm.name": idle, "algorithm.averaging": True}))


@pytest.mark.parametrize(
    "keys",
    [
        {"algorithm.name": idle, "algorithm.compression": True},
        {"algorithm.name": "consensus-sca", "algorithm.pacing": True},
        {"algorithm.name": "gossip", "algorithm.averaging": True},
    ],
)
def test_a_switch_that_is_on_by_anothers_default_gets_a_warning(keys):
    with pytest.warns(InputWarning, match=f"{list(keys)[1]} has no effect"):
        resolve(open_scenario(keys))


def test_a_default_that_claims_nothing_passes():
    with warnings.catch_warnings(action="error"):
        resolve(open_scenario({"algorithm": {"name": idle, "averaging": False, "timing": "async", "tau": 0.01}}))
        resolve(open_scenario({"algorithm": {"name": "robust-sca", "pacing": True}}))


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_a_directed_graph_gets_the_warning_that_its_file_gets(kind):
    graph = kind([(0, 1), (1, 0), (1, 2), (1, 2), (2, 0), (2, 2)])
    with pytest.warns(InputWarning, match="directed, but its 2 one-way links are taken to carry both ways"):
        run_station(idle, {"topology": graph, "topology.nodes": None})
    with warnings.catch_warnings(action="error"):
        run_station(idle, {"topology": nx.cycle_graph(3).to_directed(), "topology.nodes": None})
