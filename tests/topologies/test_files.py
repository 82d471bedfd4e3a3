import json
import re
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import AVERAGE, cli

import backhaul
from backhaul_topologies import parse_graph
from backhaul_userinput import InputError, InputWarning

ZOO = """# repeated labels, a parallel edge and a self loop, none of them declared
graph [ label "a [test]"
  node [ id 10 label "None" Longitude 0 Latitude 0 ]
  node [ id 2 label "None" Longitude 90 Latitude 0 ]
  node [ id 3 label "&quot;T&quot; Zürich" graphics [ x 1 ] ]
  edge [ source 10 target 2 id "e0" ] edge [ source 2 target 10 id "e1" ]
  edge [ source 3 target 3 ] edge [ source 2 target 3 LinkSpeedRaw 1e9 latency "10 ms" packet_loss 0.01 ]
]"""
GRAPHML = """<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="delay_ms"><default>7</default></key><graph edgedefault="undirected">
<node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"><data key="d0">2.5</data></edge><edge source="b" target="c"/></graph></graphml>"""
LINE = {(0, 1), (1, 2)}


def delays(text, **topology):
    Path("net").write_text(text)
    keys = {"problem.kind": "average", "duration": "60ms", "topology": {"file": "net"} | topology}
    return (backhaul.run(keys).links.mean_delay_s * 1e3).round(3).tolist()


def test_gml_as_the_zoo_and_shadow_write_it():
    graph = parse_graph(ZOO)
    assert [label for _, label in graph.nodes(data="label")] == ["None", '"T" Zürich', "None"]
    assert graph.graph["links"][1, 0] == {"rate": "1e9bit/s", "delay": "10 ms", "loss": "0.01"}
    assert delays(ZOO) == [10, 50.038, 10, 50.038]  # a quarter of the equator, at 5 µs a kilometre


@pytest.mark.parametrize(
    "text",
    [
        GRAPHML,
        "source,target,delay_ms\na,b,2.5\nb,c,7\n",
        "Our links;;\n\nDelay (ms);TO;FROM\n2,5;Zürich;Bern\n;;\n7;Genf;Zürich\n",
        'source,target,delay\n,,(ms)\n"two\nlines",b,2.5\nB,c,７\nTotal,,9.5\n',
        "# src dst latency[ms]\n0 1 2.5\n1 2 7\n",
        "New York,Chicago,2.5 ms\nChicago,St. Louis,7000µs\n",
        "site\tpeer\tRTT (ms)\n0\t1\t5\n1\t2\t14\n",
        "0 1 {'delay': '2.5ms'}\n1 2 {'delay': '7ms'}\n",
        json.dumps(
            {
                "nodes": [{}, {}, {}],
                "links": [{"source": 0, "target": 1, "dist": 500}, {"source": 1, "target": 2, "dist": 1400}],
            }
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_formats_give_the_same_links(text):
    assert delays(text) == [2.5, 2.5, 7, 7]


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0\n1 0 1\n0 1 0\n",
        "1,1,0\n1,1,1\n0,1,1\n",
        ",a,b,c\na,0,2,0\nb,0,0,0\nc,0,3,0\n",
        "a;b;c\n0;0,5;\n0,5;0;1\n;1;0\n",
        ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n",
        "0 1\n1 0\n1 2\n2 2\n",
        "0 1 5\n1 2 5\n2 1 5\n",
        "Perth,+Australia1 Darwin,+Australia2 7\nDarwin,+Australia2 Sydney,+Australia3 1\n",
        "u,v\n0.0,1.0\n1.0,2.0\n",
        "X,A,B,C\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
        "Site 1,Site 2\nSite 2,Site 3\n",
        "0 1\n1 0 2\n2 1\n",
        "0 1\n1 2\n",
        "3\n0 1\n1 2\n",
        "x y\ny z\n",
        "node1 node2\nnode2 node3\n",
        "i,j\n0,1\n1,2\n",
        "link_id,node_a,node_z,delay_ms\n7,0,1,9\n8,1,2,9\n",
        "0,1,2\n0,1,0\n1,0,1\n0,1,0\n",
        "0: 1\n1: 0, 2\n2: 1\n",
        "0 1 # fibre\n1 2 # radio\n",
        "10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.3\n",
        "3 2\n0 1 7\n1 2 7\n",
        "3 2\n0 50 50\n1 60 60\n2 70 70\n0 1 9\n1 2 9\n",
    ],
)
@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_matrices_and_edge_lists_are_told_apart(text):
    assert set(parse_graph(text).edges) == LINE


def test_a_large_matrix_is_not_taken_for_a_list():
    matrix = nx.to_numpy_array(nx.cycle_graph(9)) * 0.25
    graph = parse_graph("\n".join("\t".join(map(str, row)) for row in matrix))
    assert nx.utils.edges_equal(graph.edges, nx.cycle_graph(9).edges)


def test_each_direction_may_have_its_own_row():
    assert delays("src,dst,delay_ms\n0,1,2\n1,0,9\n") == [2, 9]


def test_numbers_without_a_unit_need_one():
    with pytest.raises(InputError, match="net: the link 0–1: the delay 2.0 has no unit; set topology.delay_unit"):
        delays("src,dst,delay\n0,1,2\n")
    with pytest.warns(InputWarning, match="unnamed numbers"):
        assert delays("0 1 2\n") == [0.1, 0.1]
    assert delays("0 1 2\n", delay_unit="ms") == [2, 2]
    assert delays("src,dst,delay\n0,1,2\n", link_attributes=False) == [0.1, 0.1]


def test_a_key_that_the_file_replaces_everywhere_is_refused_and_a_doubtful_loss_warns():
    Path("net").write_text("source,target,loss\na,b,0.5\n")
    keys = {"problem.kind": "average", "topology.file": "net", "duration": "1ms"}
    with pytest.raises(InputError, match="links.loss would have no effect"):
        backhaul.run(keys | {"links.loss": 1})
    with pytest.warns(InputWarning, match="read as fractions, up to 50%"):
        backhaul.run(keys)


def test_the_order_of_layers():
    Path("net").write_text(ZOO)
    keys = AVERAGE | {"topology.kind": "mesh", "topology.file": "net", "links.delay": "1ms"}
    keys["links.override"] = [{"link": ['"t" zürich', 0], "one_way": True, "delay": "3ms"}]
    with pytest.warns(InputWarning, match="delay replaces that of .links. on 1 of 2 links"):
        assert (backhaul.run(keys).links.mean_delay_s * 1e3).round(2).tolist() == [10, 1, 3, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml><graph><node id="&a;"/></graph></graphml>', "entities"),
        ("<graphml><graph>", "XML is damaged"),
        ("graph [ node [ id 0 ]", "before its brackets close"),
        ("graph [\n node [ id ] ]", "line 2: GML expects a value"),
        ("graph [ " + "a [ " * 500, "nested"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "'1', which is not declared"),
        ("graph [ node [ id 0 ] node [ id 0 ] ]", "declared twice"),
        ("[" * 5000, "nested"),
        ('{"nodes": []}', '"edges" or "links"'),
        ("source,target\na\n", "line 2"),
        ("delay,here,there\n5,0,1\n7,1,2\n", "lacks the link's two ends"),
        ("target,delay,loss\na,1,0\n", "lacks the link's two ends"),
        ("source,target,delay_ms\na,b,NaN\n", "line 2: 'NaN' is not a number"),
        ("0 1 5 0.1\n1 2 5 0.1\n", "needs a header"),
        ("Dear all, here is the network that I promised\n", "format is unknown: it is not GML, GraphML, .* edge list"),
        ("Masts\nname,lat,lon,capacity\na,48.1,11.5,3\nb,48.2,11.6,3\n", "list of sites.*topology.sites"),
        ("a,48.1,11.5\nb,48.2,11.6\n", "fractions.*topology.sites"),
        ("1 100 250\n2 300 40\n3 70 70\n4 100 9\n", "topology.sites"),
        ("GSM,1,1,1,1,0,11.5,48.1,9,9,1,9,9,0\n", "list of sites"),
        ("3 3\n0 5 5\n1 6 6\n2 7 7\n0 1 9\n1 2 9\n", "says 3 links, but the file lists 2"),
        ("# GMT today\n0 1 2\n1 2\n", "'2', which has no line of its own"),
        ("?SNDlib native format\nNODES (\n)\n", "SNDlib"),
        ('<network xmlns="http://sndlib.zib.de/network"/>', "SNDlib"),
        ("graph G {\n a -- b\n}", "DOT"),
        ("<svg/>", "root is 'svg'"),
        ("\n".join(nx.generate_pajek(nx.path_graph(3))), "Pajek"),
        ("\n".join(nx.generate_gexf(nx.path_graph(3))), "GEXF"),
        ("\n".join(nx.generate_multiline_adjlist(nx.path_graph(3))), "multiline adjacency list"),
        (json.dumps(nx.adjacency_data(nx.path_graph(3))), "adjacency JSON"),
        (json.dumps(nx.cytoscape_data(nx.path_graph(3))), "Cytoscape"),
        ("0 1 5 1\n1 2 5 1\n2 3 5 1\n3 0 5 1\n", "unclear"),
    ],
)
def test_bad_files_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_graph(text)


@pytest.mark.parametrize(
    "write",
    [
        nx.write_adjlist,
        nx.write_edgelist,
        nx.write_weighted_edgelist,
        lambda graph, path: nx.write_edgelist(graph, path, data=False),
        lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    ],
)
@pytest.mark.parametrize("graph", [nx.grid_2d_graph(3, 3), nx.petersen_graph(), nx.star_graph(3), nx.path_graph(2)])
@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2"])
def test_what_networkx_writes(write, graph, suffix):
    nx.set_edge_attributes(graph, np.float64(2.5), "weight")
    write(graph, f"net{suffix}")
    with warnings.catch_warnings(action="error"):
        assert nx.is_isomorphic(parse_graph(Path(f"net{suffix}").read_bytes()), graph)


def node_link(edge=(), node=(), **whole):
    return json.dumps({"nodes": [dict(node), {}], "links": [{"source": 0, "target": 1} | dict(edge)]} | whole)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (node_link({"drop": 0.1, "label": "x", "color": "red"}), "not used: the links' 'drop';"),
        (node_link({"properties": {"delay": 1}}), "the links' 'properties'"),
        (node_link({"delay": "1ms", "rtt": "9ms", "length": 5}), "the links' 'rtt', the links' 'length'"),
        (node_link(node={"uplink": "1 Mbit", "city": "Bern", "x": 1}), "not used: the nodes' 'uplink';"),
        (node_link(graph={"delay": "1ms", "name": "n"}), "not used: the graph's 'delay';"),
        (node_link(graph={"stats": {"nodes": 2, "links": 5}}), "says 5 links, but the file lists 1"),
        (node_link(directed=True), "1 one-way links are taken to carry both ways"),
        (node_link(node={"lon": "75.1 W", "lat": "40 N"}), "not used: the nodes' 'lon' .where it is no pair"),
        (node_link(node={"lon": 75.1, "lat": 40, "lon_ref": "W"}), "not used: the nodes' 'lon_ref';"),
        ("site,peer,tx,rx,delay_ms\na,b,7,9,1\n", "'site' and 'peer' are taken as a link's ends"),
        ("type,here,there,delay_ms\nfibre,a,b,1\n", "'type' and 'here' are taken as a link's ends, by their place"),
        ("6\n0 1\n1 2\n", "says 6 nodes, but the file lists 3"),
        ("6 6\n0 1\n1 2\n", "'6 6', is taken as a link, but .* 3 nodes and 2 links"),
        ("0,0\n50,0\n100,0\n", "look like coordinates"),
        ("RTT (ms),a,b\na,0,9\nb,9,0\n", "not used: the caption 'RTT"),
        ("# Nodes: 9 Edges: 2\n0 1\n1 2\n", "says 9 nodes, but the file lists 3"),
        ("source,target,delay_ms,note,load\na,b,1,new,3\n", "not used: the column 'load';"),
        ("source,target,delay_ms\na,b,\nb,c,3\n", "the link a–b has no delay in the topology file, and gets 0.1 ms"),
        ("source,target,rate\na,b,1Mbit\nb,c,\n", "b–c has no rate .* unlimited"),
        ("source,target,delay_ms\na,b,1\nb,c,3\nTotal,,9\n", "the sum 9, but the rows give 4"),
        ("a,b,1\nsource,target,delay_ms\nb,c,3\n", "line 1 is not used"),
        ("|u|v|\n|-|-|\n|a|b|\n\n|u|v|\n|-|-|\n|b|c|\n", "only the first of 2 tables"),
    ],
)
def test_what_is_left_unused_or_does_not_add_up_is_named_once(text, cause):
    Path("net").write_text(text)
    with pytest.warns(InputWarning) as said:
        backhaul.link({"topology.file": "net"}, messages=1)
    assert sum(bool(re.search(cause, str(warning.message))) for warning in said) == 1


@pytest.mark.parametrize(
    "text",
    [
        "source_id,source_name,target_id,target_name,delay_ms\np,P,q,Q,5\n",
        "type,A end,Z end,delay_ms\nfibre,p,q,5\n",
        "name,To Site,From Site,delay_ms\nL1,q,p,5\n",
        "rx,tx,delay_ms\nq,p,5\n",
        "TargetNode,SourceNode,delay_ms\nq,p,5\n",
        ",here,there,delay_ms\n0,p,q,5\n",
    ],
)
@pytest.mark.filterwarnings("ignore:not used")
def test_a_links_ends_are_found_by_name(text):
    graph = parse_graph(text)
    assert [label for _, label in graph.nodes(data="label")] == ["p", "q"]
    assert graph.graph["links"][0, 1] == {"delay": "5.0ms"}


def test_shadows_older_name_for_loss():
    assert parse_graph(node_link({"packetloss": 0.2})).graph["links"][0, 1] == {"loss": "0.2"}


def test_the_format_is_reported_and_can_be_forced():
    Path("net").write_text("0 1 2\n1 0 2\n2 0 1\n")
    assert re.search(r"format +adjacency list\nused +nodes: 3; links: 3\n", cli("topology", "net").stdout)
    forced = backhaul.topology("net", overrides={"topology.format": "edges"})
    assert (forced["format"], forced["edges"]) == ("edge list", 2)
