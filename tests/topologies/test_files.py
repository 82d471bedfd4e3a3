import json
from pathlib import Path

import networkx as nx
import pytest
from support import AVERAGE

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
    ],
)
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
        ("target,delay,loss\na,1,0\n", "lacks the link's two ends"),
        ("source,target,delay_ms\na,b,NaN\n", "line 2: 'NaN' is not a number"),
        ("0 1 5 0.1\n1 2 5 0.1\n", "needs a header"),
        ("0 1 5 1\n1 2 5 1\n2 3 5 1\n3 0 5 1\n", "unclear"),
    ],
)
def test_bad_files_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_graph(text)
