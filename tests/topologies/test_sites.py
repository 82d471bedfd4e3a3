import math
import warnings
from itertools import combinations, permutations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import SMALL, cli, quick_sweep, records

import backhaul
from backhaul_topologies import link_sites, parse_sites
from backhaul_userinput import InputError, InputWarning

KM_A_DEGREE = 6371 * math.pi / 180


def table(points):
    return "x,y\n" + "".join(f"{x},{y}\n" for x, y in points)


def positions(text, unit=None):
    return np.array([point for _, point in parse_sites(text, unit).nodes(data="position")])


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("name,x,y\na,0,0\nb,1500,-250\n", None),
        ("Our masts\n\nNorthing (km);Easting (km);Site\n0;0;a\n-0,25;1,5;b\n", None),
        ("id\tx_m\ty_m\n1\t0\t0\n2\t1500 m\t-250m\n", None),
        ("| Site | X | Y |\n|---|---|---|\n| a | 0 | 0 |\n| b | 1.5 | -0.25 |\n", "km"),
        ("site,x,y\n-,m,m\n\x1b[32ma\x1b[0m,0,0\nb,1500,-250\n", None),
        ("1 0 0\n2 1500 -250\n", "m"),
        ("0,0,5\n1500,-250,5\n", "m"),
        ("a 0 0\nb 1500 -250\n", "m"),
    ],
)
def test_metres(text, unit):
    with warnings.catch_warnings(action="error"):
        assert positions(text, unit).tolist() == [[0, 0], [1500, -250]]


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("lat,lon\n60,10\n60,10.02\n", None),
        ("Longitude (°);Latitude (°)\n179,99;-60\n-179,99;-60\n", None),
        ("lat,lon\n60°0'N,0°0'36″W\n60.0 N,0.01° E\n", None),
        ("x,y\n10,60\n10.02,60\n", "degrees"),
        ("Longitude (°W),Latitude (°S)\n10.02,60\n10,60\n", None),
        ("60,10\n60,10.02\n", "degrees"),
        ("NR,1,1,1,7,0,10,60,9,9,1,9,9,0\nLTE,1,1,1,8,0,10.02,60,9,9,1,9,9,0\n", None),
    ],
)
def test_degrees_become_metres_east_and_north(text, unit):
    half = 1000 * KM_A_DEGREE * 0.01 * math.cos(math.radians(60))
    assert positions(text, unit) == pytest.approx(np.array([[-half, 0], [half, 0]]), abs=0.2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("source,target\na,b\n", "needs a header with x and y"),
        ("0,0\n5,5\n", "set topology.sites_unit"),
        ("x,y\n11.5,48.1\n11.6,48.2\n", "within 2 m"),
        ("lat,lon\n139.7,35.6\n", "line 2: .* swapped"),
        ("lat,lon\n1,2\n3,\n", "line 3 lacks a coordinate"),
        ("x (ft),y (ft)\n0,0\n", "'ft'"),
        ("x (m),y (km)\n0,0\n", "both in km and in m"),
        (table((n, 0) for n in range(5001)), "1 to 5,000 sites"),
    ],
    ids=range(8),
)
def test_unclear_lists_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_sites(text)


def test_metres_that_could_be_degrees_get_a_warning():
    with pytest.warns(InputWarning, match="span only 4.4 m"):
        parse_sites("X,Y\n11.6,48.1\n13.4,52.5\n")


def test_sectors_are_one_site_and_other_numbers_are_named():
    with pytest.warns(InputWarning) as said:
        assert len(parse_sites("x,y,azimuth,town\n0,0,0,A\n0,0,120,A\n50,0,0,B\n")) == 2
    assert "3 rows have 2 different" in str(said[0].message)
    assert "not used: the column 'azimuth';" in str(said[1].message)


@pytest.mark.parametrize("seed", range(8))
def test_the_kinds_against_brute_force(seed):
    points = np.random.default_rng(seed).uniform(0, 1000, (seed + 1, 2)).round(1)
    sites, nodes = parse_sites(table(points)), range(len(points))
    complete = nx.empty_graph(nodes)
    complete.add_weighted_edges_from((a, b, math.dist(points[a], points[b])) for a, b in combinations(nodes, 2))

    def length(edges):
        return sum(math.dist(points[a], points[b]) for a, b in edges)

    linked = {kind: link_sites(sites, kind) for kind in ("ring", "star", "mesh", "line", "tree", "nearest")}
    assert all(map(nx.is_connected, linked.values()))
    assert nx.is_isomorphic(linked["line"], nx.path_graph(nodes))
    assert nx.utils.edges_equal(linked["mesh"].edges, complete.edges)
    assert length(linked["tree"].edges) == pytest.approx(length(nx.minimum_spanning_tree(complete).edges))
    assert length(linked["star"].edges) == pytest.approx(min(length(complete.edges(hub)) for hub in nodes))
    if len(points) > 2:
        tours = ((0, *rest, 0) for rest in permutations(nodes[1:]))
        assert length(linked["ring"].edges) == pytest.approx(min(length(nx.utils.pairwise(t)) for t in tours))
        nearest = [(a, min(complete[a], key=lambda b, a=a: complete[a][b]["weight"])) for a in nodes]
        assert nx.utils.edges_equal(link_sites(sites, "nearest", degree=1).edges, nx.Graph(nearest).edges)


def test_a_long_ring_follows_the_hull():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 60)
    ring = link_sites(parse_sites(table(zip(900 * np.cos(angles), 200 * np.sin(angles), strict=True))), "ring")
    assert nx.utils.edges_equal(ring.edges, nx.cycle_graph(np.argsort(angles).tolist()).edges)


def test_distance_gives_the_delay_in_each_graph_of_a_sequence():
    Path("s").write_text("site,lat,lon\nA,0,10\nB,0,11\nC,0,13\n")
    keys = {
        "problem.kind": "average",
        "duration": "20ms",
        "topology": {"sites": "s", "sequence": ["line", "mesh"], "period": "5ms"},
    }
    degrees = backhaul.run(keys, out="run").links.mean_delay_s / 5e-6 / KM_A_DEGREE
    assert sorted(degrees) == pytest.approx([1, 1, 2, 2, 3, 3], rel=1e-5)
    assert [node["label"] for node in records("start", "run/events.jsonl")[0]["nodes"]] == list("ABC")
    Path("s").unlink()
    assert cli("replay", "run", "--verify").exit_code == 0


def test_the_papers_layout_gives_the_papers_result_wherever_it_lies():
    Path("s").write_text(table((500_000 + x, 5_000_000) for x in (0, 50, 100, 150)))
    keys = SMALL | {"duration": "10ms", "links.delay": "0.1ms"}
    placed, default = (backhaul.run(keys | more).summary["sum_rate"] for more in ({"topology.sites": "s"}, {}))
    assert placed == pytest.approx(default)


def test_other_sites_are_another_problem_with_another_reference():
    for name, height in (("low", 5), ("high", 80)):
        Path(name).write_text(f"x,y,height\n0,0,{height}\n150,0,{height}\n")
    keys = SMALL | {"duration": "2ms", "problem.reference": True}
    rows, _ = quick_sweep(keys, {"topology.sites": ["low", "high"]})
    listed = backhaul.run(keys | {"problem.station_positions": [[0, 0, 80], [150, 0, 80]]}).summary
    assert rows.reference_sum_rate[0] > rows.reference_sum_rate[1] == pytest.approx(listed["reference_sum_rate"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"topology.kind": "grid"}, "cannot link sites"),
        ({"topology.kind": "nearest", "topology.sites": None}, "needs sites"),
        ({"topology.nodes": 7}, "nodes would have no effect"),
        ({"topology.kind": "tree", "topology.branching": 3}, "branching would have no effect"),
        ({"topology.file": "s"}, "the site '0' is no node of s"),
        ({"problem.station_positions": [[0, 0, 0], [1, 1, 1]]}, "both place the stations"),
    ],
)
def test_keys_that_clash_with_sites(keys, cause):
    Path("s").write_text(table([(0, 0), (100, 0)]))
    with pytest.raises(InputError, match=cause):
        backhaul.run({"topology.sites": "s"}, overrides=keys)


def test_users_far_from_every_site_get_a_warning():
    Path("s").write_text(table([(0, 0), (9000, 0)]))
    with pytest.warns(InputWarning, match="4,493 m from the nearest station"):
        backhaul.run(SMALL | {"duration": "1ms", "topology.sites": "s"})


OWN_MODEL = """import numpy as np
class Flat:
    def __init__(self, geometry, rng):
        self.shape = len(geometry.stations), len(geometry.users), len(geometry.frequencies), geometry.antennas
    def channels(self, time):
        return np.full(self.shape, 1e-5 + 0j)
"""
LOW, HIGH = [[0, 0, 8], [80, 0, 30]], [[0, 0, 428.5], [80, 0, 431]]


def said_of_places(model, **keys):
    Path("own.py").write_text(OWN_MODEL)
    problem = {"model": model, "users": 2, "surfaces": 0, "subcarriers": 1} | keys
    topology = {"sites": "s"} if Path("s").exists() else {"nodes": 2}
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as said:
        backhaul.run({"duration": "1ms", "problem": problem, "topology": topology, "algorithm.name": "local-mmse"})
    return " | ".join(sorted({str(warning.message) for warning in said if " stand" in str(warning.message)}))


@pytest.mark.parametrize("model", ["paper", "cell-free", "own.py:Flat"])
def test_heights_above_the_sea_get_a_warning(model):
    assert said_of_places(model, station_positions=LOW) == ""
    assert said_of_places(model, station_positions=HIGH, user_positions=[[9, 9, 421], [50, 9, 422]]) == ""
    assert "every station stands 427 m or more above the users" in said_of_places(model, station_positions=HIGH)
    Path("s").write_text("x,y,z\n2683000,1247000,428.5\n2683080,1247000,431\n")
    assert "every station stands 427 m or more above the users" in said_of_places(model)


@pytest.mark.parametrize("model", ["paper", "cell-free"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"station_positions": [LOW[0], HIGH[1]]}, "1 of 2 stations stand 430 m or more above"),
        ({"station_positions": [[0, 0, -3], [80, 0, 9]]}, "3 m below the ground"),
        ({"user_positions": [[9, 9, 421], [50, 9, 422]]}, "m or more below the users"),
        ({"user_positions": [[9, 9, 1], [50, 9, 330]], "station_positions": LOW}, "300 m above the highest station"),
        ({"surfaces": 1, "elements": 2, "ris_positions": [[9, 9, 426.5]]}, "every surface stands 425 m"),
        ({"station_positions": [[47, 8, 9], [47.001, 8.002, 9]]}, "as if in degrees"),
        ({"station_positions": LOW, "user_positions": [[9, 9, 1], [5080, 0, 1]]}, "5,000 m from the nearest station"),
        ({"station_positions": LOW, "surfaces": 1, "elements": 2, "ris_positions": [[0, 3000, 9]]}, "stands 3,000 m"),
    ],
)
def test_positions_in_another_frame_get_a_warning(model, keys, cause):
    assert cause in said_of_places(model, **keys)


@pytest.mark.parametrize("degrees", [0.01, 10, 60])
def test_sites_far_apart_keep_their_great_circle_distance_from_the_centre(degrees):
    cross = [(30 + degrees, 0), (30 - degrees, 0), (30, degrees), (30, -degrees)]
    sites = parse_sites("longitude,latitude\n" + "".join(f"{east},{north}\n" for east, north in cross))
    arc = 1000 * KM_A_DEGREE * degrees
    positions = [position for _, position in sites.nodes(data="position")]
    np.testing.assert_allclose(positions, [(arc, 0), (-arc, 0), (0, arc), (0, -arc)], rtol=1e-6, atol=0.02)
