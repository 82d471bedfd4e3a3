import networkx as nx
import numpy as np
import pandas as pd
import pytest

from backhaul_topologies import parse_graph
from backhaul_userinput import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::backhaul.InputWarning")
RING = "site,a,b,c,d\na,0,1,_,4\nb,1,0,2,_\nc,_,2,0,3\nd,4,_,3,0\n"
CLEAN = RING.replace("_", "0")


def weights(text):
    graph = parse_graph(text)
    labels = dict(graph.nodes(data="label"))
    links = {(labels[a], labels[b]): float(link["weight"]) for (a, b), link in graph.graph["links"].items()}
    return list(labels.values()), links


@pytest.mark.parametrize(
    "mark", ["n/a", "N/A", "#N/A", "NA", "None", "null", "–", "—", "--", "∞", "Infinity", "-1", ""]
)
def test_spellings_of_no_link(mark):
    assert weights(RING.replace("_", mark)) == weights(CLEAN)
    bare = "\n".join(line[2:] for line in RING.replace("_", mark).splitlines()[1:])
    assert nx.utils.edges_equal(parse_graph(bare).edges, nx.cycle_graph(4).edges)


@pytest.mark.parametrize("seed", range(60))
def test_rows_in_any_order_and_with_any_totals(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 8)
    names = [list("suvtxyz"), [f"Site_{n}" for n in range(7)], list("0123456"), list(map(str, range(10, 80, 10)))]
    names = names[seed % 4][:size]
    cells = rng.integers(2, 90, (size, size)) * (1 - np.eye(size, dtype=int))
    frame = pd.DataFrame(cells, names, names).iloc[rng.permutation(size)]
    label = rng.choice(["Total", "Grand Total", "Sum", "All"])
    if rng.random() < 0.5:
        frame[label] = frame.sum(axis=1)
    if rng.random() < 0.5:
        frame.loc[label] = frame.sum()
    corners = ["from", "", False] if seed % 4 < 2 else ["from", ""]  # False leaves the corner out
    text = frame.to_csv(sep=",;\t"[seed % 3], index_label=corners[rng.integers(len(corners))])
    assert weights(text) == (names, {(names[i], names[j]): cells[i, j] for i, j in np.argwhere(cells)})


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("a,0", "a,x").replace("3,0", "3,x"),
        CLEAN.replace("c,d\n", "c,d,Remarks\n").replace(",4\n", ",4,leased\n"),
        CLEAN + "Mean,1.25,0.75,1.25,1.75\n",
        "# a b c d\nb 1 0 2 0\na 0 1 0 4\nc 0 2 0 3\nd 4 0 3 0\n",
        "a,b,c,d,Total\n0,1,0,4,5\n1,0,2,0,3\n0,2,0,3,5\n4,0,3,0,7\n5,3,5,7,20\n",
        ",a,b,c,d\nd,4,,3\nc,,2\nb,1\na\n",
    ],
)
def test_other_ways_to_write_one_matrix(text):
    assert weights(text) == weights(CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("\nd,", "\ne,"), "'d' has no row, and 'e' has no column"),
        (CLEAN.removesuffix("d,4,0,3,0\n"), "but 'd' has no row$"),
        (CLEAN.replace("\nd,", "\nA,"), "more than one row named 'a'"),
        (RING.replace("_", "x"), "line 2: 'x' is neither a number nor a mark for no link"),
        (CLEAN.replace("b,1", "b,1,1"), "line 3 has 5 cells, but the matrix names 4 columns"),
        ("0,1,?,4\n1,0,2,0\n0,2,0,3\n4,0,3,0\n", r"as a matrix, line 1: '\?' is neither"),
        ("0,1,0,4\n1,0,2,0\n0,2,0,3\n", "not square: it has 3 rows of up to 4 numbers"),
        (CLEAN.replace("a,b,c,d", "e,f,g,h"), "names of its columns are not those of its rows"),
    ],
)
def test_a_refusal_names_the_flaw(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_graph(text)


@pytest.mark.parametrize(
    ("text", "nodes", "cause"),
    [
        (CLEAN + "Total,5,3,6,7\n", 4, "the row 'Total' gives 'c' the sum 6, but its cells give 5"),
        (",a,b,Sum\na,0,2,2\nb,3,0,2\n", 2, "the column 'Sum' gives 'b' the sum 2, but its cells give 3"),
        (CLEAN + "Max,4,2,3,4\nAs of May\n", 4, "not used: the row 'Max', line 7;"),
        (",a,b,Owner\na,0,2,us\nb,2,0,them\n", 2, "not used: the column 'Owner';"),
        (",Ada,Max\nAda,0,2\nMax,2,0\n", 2, "'Max' is taken as a node"),
        ("0,1,0,4,5\n1,0,2,0,3\n0,2,0,3,5\n4,0,3,0,7\n5,3,5,7,20\n", 5, "hold the sums of the others"),
        (RING.replace("_", "9999"), 4, "cells of 9999 are taken as links"),
        (",a,b,c\na,0,-71,3\nb,-70,0,2\nc,3,2,0\n", 3, "2 negative cells, down to -71"),
    ],
)
def test_what_is_doubtful_gets_one_warning(text, nodes, cause):
    with pytest.warns(InputWarning, match=cause) as said:
        assert len(parse_graph(text)) == nodes
    assert len(said) == 1


def test_an_empty_diagonal_is_no_corner():
    assert len(parse_graph(",10,20,30\n10,,5,6\n20,5,,7\n30,6,7,\n")) == 4


def test_a_link_tables_row_is_no_header_of_a_matrix():
    graph = parse_graph("source,target,delay_ms,rate_mbps\ncore,1,2,3\n1,2,5,9\n2,3,5,9\n3,1,5,9\n")
    assert (graph.graph["reading"].format, len(graph)) == ("link table", 4)


def test_a_comment_that_mentions_nodes_is_no_header():
    assert weights(CLEAN.replace("site,a,b,c,d", "# b a").replace(",", " ")) == weights(CLEAN)
