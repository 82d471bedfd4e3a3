"""Switches from keys and files, what bad input is told, the users' data, and the causes that name a link."""

import re
from itertools import product

import networkx as nx
import numpy as np
import pytest
from support import AVERAGE, SMALL, cli, records, write

import backhaul
from backhaul._problems.base import Demand
from backhaul._simulation.remarks.carried import carry

QUICK = {"problem.kind": "average", "duration": "5ms"}
SITES = "name,x,y,height,Role\nA,0,0,5,station\nHub,0,0,,Aggregation Switch\nB,300,0,5,\nC,0,400,5,BS\n"
MASTS = "name,x,y\nA,0,0\nB,300,0\nC,0,400\n"


def routes(topology):
    result = backhaul.run(QUICK | {"topology": topology})
    return set(result.routes.route), result.summary["link_length_m"]


def test_a_role_makes_a_switch_in_any_kind_of_file():
    graph = nx.star_graph(["Hub", "A", "B", "C"])
    graph.nodes["Hub"]["role"] = "Router"
    nx.write_gml(graph, "net.gml")
    nx.write_graphml(graph, "net.graphml")
    write({"sites.csv": SITES, "links.csv": "from,to\nHub,A\nHub,B\nHub,C\n"})
    expected = {f"{a}→Hub→{b}" for a, b in product("ABC", repeat=2) if a != b}
    for topology in (graph, {"file": "net.gml"}, {"file": "net.graphml"}, {"file": "links.csv", "switches": "hub"}):
        assert routes(topology) == (expected, None)
    for links in ({"kind": "star"}, {"file": "links.csv"}, {"edges": [["Hub", "A"], [1, "B"], [1, 3]]}):
        assert routes({"sites": "sites.csv"} | links) == (expected, 700)


def test_an_unknown_role_is_named():
    write({"sites.csv": SITES.replace("BS", "core")})
    with pytest.warns(backhaul.InputWarning, match="the role 'core'"):
        assert len(backhaul.run(QUICK | {"topology.sites": "sites.csv"}).weights) == 3


@pytest.mark.parametrize(
    ("topology", "hub"),
    [
        ({"edges": [[0, 3], [1, 3], [2, 3]], "switches": [3]}, "3"),
        ({"edges": [["A", "Hub"], ["B", "Hub"], ["C", "Hub"]], "switches": ["Hub"]}, "Hub"),
        ({"file": "links.csv", "switches": ["Hub"]}, "Hub"),
    ],
)
def test_switches_need_no_site_and_radiate_nothing(topology, hub):
    write({"sites.csv": MASTS, "links.csv": "from,to\nHub,A\nHub,B\nHub,C\n"})
    result = backhaul.run(SMALL | {"topology": topology | {"sites": "sites.csv"}, "duration": "1ns"})
    direct = backhaul.run(SMALL | {"topology.sites": "sites.csv", "duration": "1ns"})
    assert np.array_equal(result.solution["user_rates"], direct.solution["user_rates"])
    assert routes(topology | {"sites": "sites.csv"})[0] >= {f"A→{hub}→B"}


def test_the_problem_counts_only_the_stations():
    for keys, stations in (({}, 4), ({"problem.values": [1, 2]}, 2), ({"topology.nodes": 4}, 3)):
        assert len(backhaul.run(QUICK | {"topology": {"kind": "star", "switches": [0]}} | keys).weights) == stations


STAR = {"topology": {"kind": "star", "nodes": 5, "switches": [0]}, "duration": "5ms"}
FLOW = {"source": 1, "target": 2, "rate": "6Mbit"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topology.switches": [9]}, "topology.switches: there is no node 9"),
        ({"topology.switches": [0, 1, 2, 3, 4]}, "every node is a switch"),
        ({"topology.peers": [[0, 1]]}, "topology.peers: node 0 is a switch"),
        ({"topology.peers": [[1, 1]]}, "its own peer"),
        ({"topology.peers": "rnig"}, "did you mean 'ring'"),
        ({"topology.peers": "nearest"}, "needs sites"),
        (
            {"topology.kind": None, "topology": {"edges": [[0, 1], [0, 2], [3, 4]], "peers": "ring"}},
            "topology.peers: there is no route from node 1 to node 4",
        ),
        ({"topology.kind": None, "topology": {"sequence": ["ring", "star"], "period": "1ms"}}, "need links that stay"),
        ({"topology.switches": None, "topology.reroute": "1ms"}, "reroute would have no effect"),
        ({"topology.kind": None, "topology": {"edges": [["a", "b"]]}}, "only sites have names"),
        ({"stations.compute": ["1ms"] * 5}, "5 entries, but there are 4 stations; a switch gets no entry"),
        ({"stations.clock_offset": ["1ms"] * 5}, "a switch gets no entry"),
        ({"problem.ris_control": "0"}, "'0' is a switch"),
        ({"algorithm": {"name": "central-mmse", "transport": "backhaul", "hub": 4}}, "switches.*cannot be hubs"),
        ({"topology.gateway": 0, "problem.kind": "average"}, "gateway would have no effect"),
        ({"links": {"rate": "1Gbit", "load": "100%"}}, "links.load.*100% or more"),
        ({"links": {"rate": "1Gbit", "load": 50}}, "links.load.*100% or more"),
        ({"links": {"rate": "1Gbit", "load": "1Gbit"}}, "100% or more"),
        ({"links": {"rate": "1Gbit", "load": "500Mbit"}, "events": [{"at": "1ms", "rate": "100Mbit"}]}, "100% or more"),
        ({"links.load": "50%"}, "load would have no effect without a rate"),
        ({"links.load": "5Mbit"}, "load would have no effect without a rate"),
        ({"links.header": 60}, "header would have no effect without a rate"),
        ({"links": {"rate": "1Gbit", "priority": True}}, "priority would have no effect without a load"),
        ({"links": {"rate": "1Gbit", "budget": "1Gbit"}}, "keep one"),
        ({"links": {"rate": "400Gbit", "load": "90%"}, "duration": "1h"}, "packets, and the limit"),
        ({"traffic": [FLOW]}, "traffic would have no effect without a rate"),
        ({"traffic": [FLOW, FLOW | {"target": 3}], "links.rate": "10Mbit"}, "link 1→0 has a load of 100% or more"),
        ({"traffic": [FLOW | {"target": 1}]}, r"traffic\[0\]: the source is also the target"),
        ({"traffic": [FLOW | {"burst": "9kB"}]}, "burst would have no effect"),
    ],
)
@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_bad_input_names_its_cause(keys, message):
    with pytest.raises(backhaul.InputError, match=message):
        backhaul.run(STAR, overrides=keys)


def test_a_link_carries_a_users_data_once():
    trunk, a, b = (9, 8), (8, 0), (8, 1)
    ways = {0: [trunk, a], 1: [trunk, b]}
    shared, left, right = Demand(10, 1, [0, 1]), Demand(10, 1.5, [0]), Demand(10, 0.75, [1])
    assert carry([shared], ways, {trunk: 10, a: 10, b: 10}) == (1, {trunk: 10, a: 10, b: 10}, [])
    assert carry([shared], ways, {trunk: 10, b: 4})[::2] == (pytest.approx(0.4), [b])
    assert carry([shared, left, right], ways, {a: 10, b: 10}).worth == pytest.approx(2.25)
    assert carry([shared, left, right], ways, {trunk: 15}).worth == pytest.approx(2)
    assert carry([shared, left], ways, {b: 0}).worth == pytest.approx(1.5)


def test_the_carried_rate_is_what_the_thinnest_link_has_left():
    keys = STAR | SMALL | {"topology.gateway": 0, "duration": "20ms"}
    free = backhaul.run(keys).summary
    assert free["carried_rate"] == pytest.approx(free["sum_rate"]) and free["sum_rate"] > 5
    thin = backhaul.run(keys | {"links.override": [{"link": [0, 3], "rate": "500Mbit", "load": "40%"}]}, out="thin")
    coordination = 8 * thin.links.set_index(["src", "dst"]).bytes[0, 3] / 0.02
    assert thin.summary["carried_rate"] == pytest.approx((300e6 - coordination) / 100e6)
    assert re.search(r"carry only \d+% of the users' data: link 0→3 has", thin.summary["causes"][-1])
    assert thin.links.set_index(["src", "dst"]).use[0, 3] == pytest.approx(1)
    assert "Carried" in cli("replay", "thin").stdout
    assert records("end", "thin/events.jsonl")[0]["summary"] == thin.summary


def test_a_station_that_is_the_gateway_needs_no_link_and_a_dead_one_no_data():
    keys = SMALL | {"topology": {"nodes": 2, "gateway": 0}, "links.rate": "100Mbit", "duration": "10ms"}
    assert backhaul.run(keys).summary["carried_rate"] < 1
    alone = backhaul.run(keys | {"events": [{"at": "5ms", "node": 1, "state": "down"}]}).summary
    assert alone["carried_rate"] == pytest.approx(alone["sum_rate"])
    assert backhaul.run(keys | {"events": [{"at": "5ms", "node": 0, "state": "down"}]}).summary["carried_rate"] == 0


def test_the_users_data_pays_for_loss_but_not_for_a_flow_that_has_stopped():
    keys = STAR | SMALL | {"topology.gateway": 0, "duration": "10ms"}
    lossy = backhaul.run(keys | {"links.override": [{"link": [0, 3], "rate": "500Mbit", "loss": "20%"}]})
    link = lossy.links.set_index(["src", "dst"]).loc[0, 3]
    assert lossy.summary["carried_rate"] == pytest.approx(0.8 * (500e6 - 8 * link.bytes / 0.01) / 100e6)
    assert link.use == pytest.approx(1)
    assert backhaul.run(keys | {"links.override": [{"link": [0, 3], "loss": 1}]}).summary["carried_rate"] == 0
    keys["topology"] = {"edges": [[0, 1], [2, 3], [3, 4], [4, 0]], "switches": [2, 3, 4]}
    keys |= {"topology.gateway": 3, "links.override": [{"link": [3, 4], "rate": "500Mbit"}]}
    keys["traffic"] = [{"source": 2, "target": 4, "rate": "400Mbit"}]
    for events, carried in (([], 1), ([{"at": "5ms", "node": 2, "state": "down"}], 5)):
        assert backhaul.run(keys | {"events": events}).summary["carried_rate"] == pytest.approx(carried)
    dead = backhaul.run(keys | {"events": [{"at": "5ms", "node": 3, "state": "down"}]}).summary
    assert dead["causes"][0].startswith("switch 3 crashed")


def test_the_largest_component_keeps_the_switches_that_were_named():
    write({"sites.csv": "name,x,y\nX,900,0\nA,0,0\nHub,9,9\nB,300,0\n"})
    on_sites = {"sites": "sites.csv", "edges": [[2, 1], [2, 3]], "switches": [2], "largest_component": True}
    assert routes(on_sites)[0] == {"A→Hub→B", "B→Hub→A"}
    plain = {"edges": [[0, 1], [2, 3], [2, 4]], "switches": [1, 2], "largest_component": True}
    assert routes(plain)[0] == routes(plain | {"peers": [["3", "4"]]})[0] == {"3→2→4", "4→2→3"}
    with pytest.raises(backhaul.InputError, match='peers: largest_component numbers the nodes afresh.*"3"'):
        routes(plain | {"peers": [[3, 4]]})


def test_other_traffic_on_links_without_a_rate_is_told():
    keys = QUICK | {"links.override": [{"link": [0, 1], "rate": "1Mbit"}]}
    with pytest.warns(backhaul.InputWarning, match="load on the link 1→2 has no effect"):
        backhaul.run(keys | {"events": [{"at": "1ms", "link": [1, 2], "load": "50%"}]})
    with pytest.warns(backhaul.InputWarning, match=r"traffic\[0\] has no effect on its route"):
        backhaul.run(keys | {"traffic": [FLOW]})


def test_a_budget_can_be_unlimited():
    assert backhaul.run(QUICK | {"links.budget": "unlimited"}).summary == backhaul.run(QUICK).summary


def test_a_links_load_counts_while_it_is_up():
    down, up = ({"link": [0, 1], "state": state} for state in ("down", "up"))
    events = [down | {"at": "1ms"}, {"at": "2ms", "load": "90%"}, up | {"at": "3ms", "load": "60%"}]
    links = backhaul.run(QUICK | {"links": {"rate": "1Gbit", "load": "10%"}, "events": events}).links
    use = links.set_index(["src", "dst"]).use_by_other
    assert (use[0, 1], use[0, 2]) == pytest.approx(((0.1 + 2 * 0.6) / 5, (2 * 0.1 + 3 * 0.9) / 5))


CITY = "from,to\nA,West\nB,West\nC,East\nD,East\nWest,East\n"
TRUNK = {"link": ["West", "East"]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"links.override": [TRUNK | {"delay": "20ms"}]}, "link (West→East|East→West) is slow: it takes 20 ms, where"),
        ({"links.override": [TRUNK | {"loss": "50%"}]}, "link (West→East|East→West) is lossy: it loses 5.%"),
        ({"links.override": [TRUNK | {"loss": "100%"}]}, "link (West→East|East→West) lost all"),
        ({"links.override": [TRUNK | {"loss": "95%"}]}, "link (West→East|East→West) is lossy: it loses 95%, where"),
        (
            {"links.override": [TRUNK | {"loss": "5%", "mtu": 4}]},
            "West.* is lossy: it loses 5% of the fragments and so about 40% of the messages",  # 1 − 0.95¹⁰
        ),
        (
            {"links.override": [{"link": ["C", "East"], "rate": "1Gbit", "mtu": 1, "queue": 118}]},
            "link C→East dropped .* packets, because its queue was full",
        ),
        ({"links.override": [TRUNK | {"rate": "100kbit"}]}, "link (West→East|East→West) is saturated"),
        (
            {"links.override": [TRUNK | {"rate": "10Mbit", "load": "97%"}]},
            "saturated.*0.3 available beside other traffic",
        ),
        ({"links.override": [TRUNK | {"rate": "4Mbit", "load": "60%"}]}, "West.* is slow.*most of it in its queue"),
        ({"stations.compute": ["1ms", "1ms", "9ms", "1ms"]}, "station C is slow: a step takes 9 ms"),
        ({"events": [TRUNK | {"at": "10ms", "state": "down"}]}, "link West–East was down from 10 ms on"),
        ({"events": [{"node": "East", "at": "10ms", "state": "down"}]}, "switch East crashed at 10 ms"),
        ({"links.delay": "9ms"}, "old news.*the route .→. is the slowest, at 27 ms"),
    ],
)
def test_the_cause_names_the_link_or_the_station(keys, cause):
    write({"city.csv": CITY})
    topology = {"file": "city.csv", "switches": ["West", "East"]}
    base = {"problem.kind": "average", "topology": topology, "links.delay": "2.5us", "duration": "100ms"}
    assert backhaul.run(base).summary["causes"] == []
    assert re.search(cause, backhaul.run(base | keys).summary["causes"][0])


def test_one_slow_link_is_named_without_any_route():
    keys = AVERAGE | {"links.delay": "2.5us", "links.override": [{"link": [1, 2], "delay": "20ms"}]}
    assert backhaul.run(keys).summary["causes"][0].startswith("link 1→2 is slow: it takes 20 ms")


def test_a_failure_that_the_routes_get_around_is_no_cause():
    keys = AVERAGE | {
        "topology": {"peers": "mesh", "reroute": "2ms"},
        "events": [{"at": "9ms", "link": [0, 1], "state": "down"}],
    }
    summary = backhaul.run(AVERAGE, overrides=keys).summary
    assert (summary["status"], summary["causes"]) == ("converged", [])


def test_a_failure_that_broke_no_route_is_not_blamed():
    edges = [[0, 3], [1, 3], [2, 3], [0, 1], [1, 4], [4, 3]]
    keys = {"problem.kind": "average", "topology": {"edges": edges, "switches": [3, 4], "reroute": "2ms"}}
    spare, avoided, cut = (
        {"at": f"{at}ms", "state": "down"} | part
        for at, part in ((1, {"node": 4}), (2, {"link": [0, 1]}), (9, {"link": [2, 3]}))
    )
    causes = backhaul.run(keys | {"events": [spare, avoided, cut], "duration": "50ms"}).summary["causes"]
    assert causes == ["link 2–3 was down from 9 ms on", "station 2 was cut off from 0 and 1 from 9 ms on"]
