"""Roles in files, and what `backhaul topology` says of switches and peers."""

import json
from math import cos, pi

import pytest
from support import CITY, CITY_SITES, cli, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul_topologies import parse_graph, parse_sites


def switches(graph):
    return [node for node, is_switch in graph.nodes(data="switch") if is_switch]


def with_role(role, name="role"):
    graph = {"nodes": [{"id": 0}, {"id": 1, name: role}], "links": [{"source": 0, "target": 1}]}
    return (parse_sites, f'name,x,y,{name}\na,0,0,\nb,90,0,"{role}"\n'), (parse_graph, json.dumps(graph))


@pytest.mark.parametrize("role", [" SWITCH ", "core_router", "Router (core)", "switch 2", "Switches", "router/switch"])
def test_a_switch_as_people_write_it(role):
    for parse, text in with_role(role):
        assert switches(parse(text)) == [1]


@pytest.mark.parametrize(
    ("role", "name"),
    [("base station and gateway", "role"), ("AP+router", "role"), ("swich", "Role"), ("router", "Node type")],
)
def test_what_may_be_meant_as_a_switch_stays_a_station_with_a_warning(role, name):
    for parse, text in with_role(role, name):
        with pytest.warns(InputWarning, match="a station unless"):
            assert switches(parse(text)) == []


def test_a_switch_that_is_listed_twice_is_one():
    with pytest.warns(InputWarning, match="rows that share one are one site"):
        sites = parse_sites("name,x,y,role\na,0,0,\ns,90,0,switch\ns,90,0,switch\nt,90,0,switch\n")
    assert [sites.nodes[node]["label"] for node in switches(sites)] == ["s", "t"]


def test_json_may_begin_with_comments():
    assert switches(parse_graph("// exported\n// by hand\n" + with_role("switch")[1][1])) == [1]


def test_the_gap_is_that_of_the_peers():
    facts = backhaul.topology("star", nodes=9, overrides={"topology.switches": [0], "topology.peers": "ring"})
    counts = {"nodes": 9, "stations": 8, "switches": 1, "edges": 8, "peer_pairs": 8, "diameter": 2, "max_degree": 8}
    assert counts.items() <= facts.items()
    assert facts["spectral_gap"] == pytest.approx(1 - (1 + 2 * cos(2 * pi / 8)) / 3)
    assert not {"stations", "switches", "peer_pairs", "roles"} & backhaul.topology("star", nodes=9).keys()


def test_peers_without_a_route_are_counted_and_do_not_mix():
    with pytest.warns(InputWarning, match="disconnected"):
        facts = backhaul.topology("mesh", overrides={"topology.edges": [[0, 1], [2, 3]], "topology.peers": "ring"})
    assert (facts["peer_pairs_without_route"], facts["spectral_gap"]) == (2, 0)


def test_each_node_is_listed_with_its_own_role_and_place():
    write({"city.csv": CITY_SITES})
    keys = CITY | {"topology.gateway": "core"}
    sets = [part for key, value in keys.items() for part in ("--set", f"{key}={json.dumps(value)}")]
    lines = cli("topology", "mesh", *sets, "--draw", "city.svg").stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[-6:]] == [
        "0 Harbour station 0 0.0 0.0",
        "1 West switch - 60.0 40.0",
        "2 Market station 1 20.0 110.0",
        "3 East switch - 200.0 60.0",
        "4 Park station 2 200.0 60.0",
        "5 Core switch and gateway - - -",
    ]
    with pytest.raises(InputError, match=r"topology\.gateway: .*Cor"):
        backhaul.topology("mesh", overrides=CITY | {"topology.gateway": "Cor"})


def test_the_gap_is_that_of_a_directed_graph_or_of_the_given_matrix():
    facts = backhaul.topology("ring", nodes=6, overrides={"topology.directed": True}, draw="ring.svg")
    assert (facts["edges"], facts["diameter"], facts["max_degree"]) == (6, 5, 1)
    assert facts["spectral_gap"] == pytest.approx(1 - cos(pi / 6))
    facts = backhaul.topology("line", nodes=2, overrides={"topology.weights": [[0.9, 0.1], [0.1, 0.9]]})
    assert facts["spectral_gap"] == pytest.approx(0.2)
