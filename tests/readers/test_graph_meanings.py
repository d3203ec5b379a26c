"""A graph is read as it was meant, or refused: signs, directions, weights and names."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import motorcade
from motorcade import InputError
from motorcade.keys import Network
from motorcade.network.graphs import Graph
from motorcade.readers.edges import read_edges
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

LINE, WEIGHTED = {"1-2": 1, "2-3": 1}, {"1-2": 3, "2-3": 2}
CHAIN, MIXED = {"1>2": 1, "2>3": 1}, {"1>2": 1, "2-3": 1}
MARKET = "%%MatrixMarket matrix coordinate {} symmetric\n3 3 2\n2 1 {}\n3 2 {}\n"
GML = "graph [\n {} node [ id 1 ] node [ id 2 ] node [ id 3 ]\n"
GML += " edge [ source 1 target 2 {} ] edge [ source 2 target 3 {} ] ]"
GRAPHML = '<graphml>{}<graph edgedefault="undirected"><edge source="1" target="2" {}</edge>'
GRAPHML += '<edge source="2" target="3"/></graph></graphml>'
GEXF = '<gexf xmlns="http://gexf.net/1.3"><graph>{}<edges><edge source="1" target="2" {}</edge>'
GEXF += '<edge source="2" target="3"/></edges></graph></gexf>'
GEXF_WEIGHT = '<attributes class="edge"><attribute id="0" title="Weight" type="float">'
GEXF_WEIGHT += "<default>2</default></attribute></attributes>"
PAJEK = "*Vertices 3\n*Edges\n1 2\n2 3\n"


def links_of(graph):
    found = {tuple(ends): w for ends, w in zip(graph.links.tolist(), graph.weights, strict=True)}
    return {
        f"{u}{'-' if (v, u) in found else '>'}{v}": weight
        for (u, v), weight in found.items()
        if u < v or (v, u) not in found
    }


@pytest.fixture
def read(tmp_path):
    def reader(text, agents=3, **keys):
        (path := tmp_path / "graph.txt").write_text(text)
        edges = read_edges(Network(edges=str(path), **keys), agents)
        graph = Graph.of(agents, edges.pairs, edges.weights, edges.directed)
        return links_of(graph), " ".join(edges.reading.warnings)

    return reader


MEANT = {
    "two rows, of which one is like counts": ("1,2\n2,3\n", LINE),
    "a Laplacian by rows": ("0 0 0\n-1 1 0\n0 -1 1\n", CHAIN),
    "a Laplacian by columns": ("0 -1 0\n0 1 -1\n0 0 1\n", CHAIN),
    "minus a Laplacian": ("0 0 0\n1 -1 0\n0 1 -1\n", CHAIN),
    "Fortran's exponents": (MARKET.format("real", "1.5D+02", "2.0d-01"), {"1-2": 150, "2-3": 0.2}),
    "decimals as integers": (MARKET.format("integer", 1.5, 2), {"1-2": 1.5, "2-3": 2}),
    "DOT, comments": ("graph\n{\n 1 -- 2; // 1 -- 3\n 2 -- 3 /* -> */\n}", LINE),
    "DOT, a default": ("graph { edge [weight=3]; 1 -- 2; 2 -- 3 [weight=2] }", WEIGHTED),
    "DOT, a default's scope": (
        "graph { edge [weight=2] { edge [weight=3] 1 -- 2 } 2 -- 3 }",
        WEIGHTED,
    ),
    "DOT, exponents": ("graph { 1:n -- 2 [weight=30e-1]; 2 -- 3 [weight=.2E+1] }", WEIGHTED),
    "DOT, a label like a weight": ('graph { 1 -- 2 -- 3 [label="weight=7 -> ]"] }', LINE),
    "DOT, arrowheads": ("digraph { 2 -> 1 [dir=back]; 2 -> 3 [dir=both] }", MIXED),
    "DOT, a group": ("graph { graph [rankdir=LR]; 2 -- {1 3} }", LINE),
    "typed arrows": ("1 -> 2\n2 <-> 3\n", MIXED),
    "GML, an equals sign": (GML.format('Date "="', "", ""), LINE),
    "GML, exponents": (GML.format("", "weight 30e-1", "weight 0.2D1"), WEIGHTED),
    "GML, directed": (GML.format("directed 1", "", ""), CHAIN),
    "GraphML, mixed": (GRAPHML.format("", 'directed="true">'), MIXED),
    "GraphML, a default for all": (
        GRAPHML.format(
            '<key id="weight"><default>2</default></key>', '><data key="weight">3</data>'
        ),
        WEIGHTED,
    ),
    "GraphML, an empty default": (
        GRAPHML.format('<key id="w" attr.name="weight" attr.type="double"><default/></key>', ">"),
        LINE,
    ),
    "GEXF, mixed": (GEXF.format("", 'type="directed">'), MIXED),
    "GEXF, an attribute": (
        GEXF.format(GEXF_WEIGHT, '><attvalues><attvalue for="0" value="3"/></attvalues>'),
        WEIGHTED,
    ),
    "JSON, mixed": (
        '{"edges": [{"source": 1, "target": 2, "directed": true}, {"source": 2, "target": 3}]}',
        MIXED,
    ),
    "Pajek, blanks in labels": (PAJEK.replace("3\n*", '3\n1 "3 A"\n2 "1 B"\n3 "2 C"\n*'), LINE),
    "Pajek, a partition": (f"*Network a\n{PAJEK}*Partition b\n*Vertices 3\n1\n1\n2\n", LINE),
    "Pajek, two modes": ("*Vertices 3 1\n*Matrix\n1 2\n", {"1-2": 1, "1-3": 2}),
}


@pytest.mark.parametrize("name", MEANT)
def test_a_file_gives_the_graph_that_was_meant(read, name):
    text, links = MEANT[name]
    assert read(text) == (pytest.approx(links), "")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("2 -1 0\n-1 2 -1\n0 -1 1\n", "rows do not add up to 0: row 1 gives 1"),
        ("0 -1 0\n-1 0 -1\n0 -1 0\n", "has the weight -1"),
        (MARKET.format("real", "1,5", 2), "cannot be read as Matrix Market"),
        (MARKET.format("pattern", 3, 2), "have 3 numbers"),
        ("p min 3 4\na 1 2 1 9 4\na 2 1 1 9 4\na 2 3 1 9 4\na 3 2 1 9 4\n", "no plain number"),
        ("graph { 1 -- 2 -- 3 [weight=heavy] }", "no plain number"),
    ],
)
def test_weights_that_a_graph_cannot_hold_are_refused_unless_they_are_ignored(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)
    assert read(text, weighted=False)[0] == LINE


@pytest.mark.parametrize(
    "text",
    [
        f"*Network a\n{PAJEK}*Network b\n{PAJEK}",
        "*Vertices 3\n*Edges :1 friends\n1 2\n*Edges :2 foes\n2 3\n",
        "graph { 1 -- 2 } graph { 2 -- 3 }",
        "p edge 3 1\ne 1 2\np edge 3 1\ne 2 3\n",
        GEXF.format("</graph><graph>", ">"),
    ],
)
def test_several_networks_in_a_file_are_refused(read, text):
    with pytest.raises(InputError, match="it holds 2 "):
        read(text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("graph { 1 -- 2 -- 3 -- 2 }", "Parallel links are merged"),
        ("from,to\n1,2\n2,3\n2,3\n", "line 4: the link of 2 and 3 is listed again"),
        (GML.format("", "] edge [ source 1 target 2", ""), "Parallel links are merged"),
        (GML.format("", "value 3", "value 2"), '"value", which is not used'),
        (GEXF.format("", 'start="3">'), "lasting the whole run"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", "announces 3 links and has 2"),
        ("1.01 -1 0\n-1 2 -1\n0 -1 1\n", "row 1 gives 0.01"),
    ],
)
def test_what_is_left_out_is_said(read, text, said):
    links, warnings = read(text)
    assert links == LINE and said in warnings


def given(edges, agents=3):
    return make_plan(load("consensus", {"network.edges": edges}, agents)).graph


def test_a_networkx_graph_has_the_laplacian_that_networkx_gives_it():
    graph = nx.MultiGraph([(0, 1), (1, 2), (2, 1), (1, 2), (2, 3), (3, 3)])
    assert (given(graph, 4).laplacian() != nx.laplacian_matrix(graph)).nnz == 0
    numerals = nx.relabel_nodes(nx.path_graph(12), str)
    assert links_of(given(numerals, 12)) == links_of(given(nx.path_graph(12), 12))
    with pytest.raises(InputError, match="'a' and 'b' has {'weight': 'heavy'}"):
        given(nx.Graph([("a", "b", {"weight": "heavy"})]))


@pytest.mark.parametrize("kind", [list, np.array, sparse.csr_array])
def test_a_matrix_from_python_is_read_like_one_in_a_file(kind):
    assert links_of(given(kind([[0, 3, 0], [3, 0, 2], [0, 2, 0]]))) == WEIGHTED
    assert links_of(given(kind([[0, 0, 0], [-1, 1, 0], [0, -1, 1]]))) == CHAIN


def test_three_weighted_links_are_no_matrix():
    assert links_of(given([[1, 2, 3], [2, 3, 1], [3, 1, 2]])) == {"1-2": 3, "2-3": 1, "1-3": 2}


def test_followers_of_a_directed_laplacian_end_at_their_leader():
    keys = {"duration": 20, "model": {"kind": "consensus", "initial": [5, 1, -2]}}
    summary = motorcade.simulate(
        keys, set={"network.edges": [[0, 0, 0], [-1, 1, 0], [0, -1, 1]]}
    ).summary
    assert np.ravel(summary["final_state"]) == pytest.approx([5, 5, 5], abs=1e-2)
