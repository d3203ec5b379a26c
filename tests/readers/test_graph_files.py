"""Graphs as tools write them: the graph that the tool was given, or advice that leads to it."""

import gzip
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import motorcade
from motorcade import InputError
from motorcade.keys import Network
from motorcade.network.graphs import Graph
from motorcade.readers.edges import read_edges

KITE = nx.Graph([(1, 2), (1, 3), (2, 3), (3, 4), (4, 5)])
ROUND = nx.DiGraph([(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 3)])
HEAVY = nx.Graph([(u, v, {"weight": u + v / 4}) for u, v in KITE.edges])
STAR = nx.Graph([(3, 1), (3, 2), (3, 4), (3, 5)])
RENUMBERED = nx.convert_node_labels_to_integers(STAR, label_attribute="name")


def rows(graph, form="{},{}", shift=0):
    return "".join(form.format(u + shift, v + shift) + "\n" for u, v in graph.edges)


def matrix(graph):
    return nx.to_numpy_array(graph, sorted(graph))


def frame(graph):
    return nx.to_pandas_adjacency(graph, sorted(graph))


def written(write, *arguments, **options):
    write(out := io.BytesIO(), *arguments, **options)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def reader(content, name="graph.txt", agents=5, **keys):
        (path := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_edges(Network(edges=str(path), **keys), agents)

    return reader


def same(edges, graph):
    made = Graph.of(len(graph), edges.pairs, edges.weights, edges.directed)
    return np.array_equal(made.adjacency.toarray().T, matrix(graph))


WRITERS = {
    "GraphML": lambda g: written(lambda out: nx.write_graphml(g, out)),
    "GEXF": lambda g: written(lambda out: nx.write_gexf(g, out)),
    "GML": lambda g: written(lambda out: nx.write_gml(g, out)),
    "Pajek": lambda g: written(lambda out: nx.write_pajek(g, out)),
    "node-link": lambda g: json.dumps(nx.node_link_data(g, edges="links")),
    "Matrix Market": lambda g: written(scipy_io.mmwrite, sparse.coo_array(matrix(g))),
    "dense Matrix Market": lambda g: written(scipy_io.mmwrite, matrix(g)),
    "savetxt": lambda g: written(np.savetxt, matrix(g)),
    "printed": lambda g: str(matrix(g)),
    "npy": lambda g: written(np.save, matrix(g)),
    "mat": lambda g: written(scipy_io.savemat, {"A": sparse.csc_array(matrix(g)), "n": 5}),
    "Laplacian": lambda g: written(
        np.savetxt, np.diag(matrix(g).sum(1)) - matrix(g), delimiter=","
    ),
    "self-weights": lambda g: written(np.savetxt, (matrix(g) + np.eye(5)), "%g", ","),
    "pandas": lambda g: frame(g).to_csv(),
    "pandas, no index": lambda g: pd.DataFrame(matrix(g)).to_csv(index=False),
    "pandas, no header": lambda g: frame(g).to_csv(header=False),
    "pandas, shuffled": lambda g: frame(g).loc[[3, 1, 5, 2, 4], [5, 4, 3, 2, 1]].to_csv(),
    "Gephi matrix": lambda g: (
        frame(g).set_axis([*"abcde"]).set_axis([*"abcde"], axis=1).to_csv(sep=";")
    ),
    "MATLAB table": lambda g: frame(g).add_prefix("Var").to_csv(index=False),
    "decimal commas": lambda g: "Kopplung\n" + frame(g).to_csv(sep=";", decimal=","),
}


@pytest.mark.parametrize("graph", [KITE, ROUND, HEAVY], ids=["plain", "directed", "weighted"])
@pytest.mark.parametrize("name", WRITERS)
def test_a_tools_file_is_the_graph_that_it_was_given(read, name, graph):
    edges = read(content := WRITERS[name](graph))
    assert same(edges, graph) and edges.directed == graph.is_directed()
    assert f"5 agents, {len(graph.edges)} links" in str(edges.reading)
    settled = {key.split(".")[1]: value for key, value in edges.reading.settled.items()}
    assert same(read(content, **settled), graph)


LAYOUTS = {
    "Gephi": ("Source,Target,Type,Id,Label,Weight\n" + rows(ROUND, "{},{},Directed,7,,1"), ROUND),
    "Gephi, undirected": ("Source;Target;Type\n" + rows(KITE, "{};{};Undirected"), KITE),
    "Gephi, mixed": (
        "Source,Target,Type\n1,2,Directed\n2,3,Undirected\n3,4,Directed\n4,5,Directed\n",
        nx.DiGraph([(1, 2), (2, 3), (3, 2), (3, 4), (4, 5)]),
    ),
    "SNAP": (
        "# Directed graph: a.txt\n# FromNodeId\tToNodeId\n2\t2\n" + rows(ROUND, "{}\t{}"),
        ROUND,
    ),
    "SNAP, packed": (gzip.compress(f"# Undirected graph\n{rows(KITE, '{} {}')}".encode()), KITE),
    "KONECT": ("% asym unweighted\n% 6 5 5\n" + rows(ROUND, "{} {}"), ROUND),
    "agents and links": ("5 6\n" + rows(ROUND, "{} {}"), ROUND.to_undirected()),
    "equal counts": ("5 5\n" + rows(KITE, "{} {}"), KITE),
    "one count": ("5\n" + rows(KITE, "{} {}"), KITE),
    "a count per line": ("5\n4\n" + rows(STAR, "{} {}"), STAR),
    "three counts": ("5 5 4\n" + rows(STAR, "{} {}"), STAR),
    "a link like counts": ("5 4\n1 2\n1 3\n2 3\n3 4\n", KITE),
    "pandas' header": (pd.DataFrame(KITE.edges).to_csv(index=False), KITE),
    "pandas' index": (pd.DataFrame(KITE.edges).to_csv(), KITE),
    "link numbers": (
        "link,tx,rx\n" + "".join(f"{k},{r}" for k, r in enumerate(rows(KITE).splitlines(True))),
        KITE,
    ),
    "unknown names": (
        "No,car,peer\n" + "".join(f"{k},{r}" for k, r in enumerate(rows(KITE).splitlines(True))),
        KITE,
    ),
    "Pajek's lists": ("*Vertices 5\n*Arcslist\n1 2\n2 3\n3 1 4\n4 5\n5 3\n*Edges\n", ROUND),
    "Pajek, no labels": (
        "% a kite\n*vertices 5\n*Arcs\n*Edges\n" + rows(KITE, " {} {} c Red"),
        KITE,
    ),
    "one percent": (
        "%MatrixMarket matrix coordinate pattern symmetric\n5 5 5\n" + rows(KITE, "{1} {0}"),
        KITE,
    ),
    "DIMACS": ("c a kite\np edge 5 5\n" + rows(KITE, "e {} {}"), KITE),
    "DOT": (
        "digraph G {\n rankdir=LR; node [shape=box];\n 1 -> 2 -> 3 -> 1; 3 -> 4 -> 5 -> 3\n}",
        ROUND,
    ),
    "arrows": (rows(ROUND, "{} -> {}"), ROUND),
    "arrows that point back": (rows(ROUND, "{1} <- {0}"), ROUND),
    "METIS": ("% a kite\n5 5\n2 3\n1 3\n1 2 4\n3 5\n4\n", KITE),
    "METIS with weights": ("5 4 001\n3 1\n3 1\n1 1 2 1 4 1 5 1\n3 1\n3 1\n", STAR),
    "Pajek's labels": (WRITERS["Pajek"](STAR), STAR),
    "igraph's names": (WRITERS["GraphML"](RENUMBERED), STAR),
    "Gephi's labels": (
        WRITERS["GEXF"](nx.convert_node_labels_to_integers(STAR, 0, "default", "label")),
        STAR,
    ),
    "a column for one way": ("from,to,oneway\n" + rows(ROUND, "{},{},True"), ROUND),
    "a column for both ways": ("from,to,bidirectional\n" + rows(ROUND, "{},{},0"), ROUND),
    "R's table": ('"from" "to"\n' + rows(KITE, '"9" {} {}'), KITE),
    "MATLAB's brackets": ("A = [0 0 1 0 0; 0 0 1 0 0; 1 1 0 1 1; 0 0 1 0 0; 0 0 1 0 0];", STAR),
    "Python's brackets": (str(matrix(KITE).tolist()), KITE),
    "infinity for no link": (
        written(np.savetxt, np.where(matrix(KITE) + np.eye(5), matrix(KITE), np.inf)),
        KITE,
    ),
    "thousands in a matrix": (
        '0,1.5,0,0,0\n1.5,0,1,0,0\n0,1,0,1,0\n0,0,1,0,"1,200"\n0,0,0,"1,200",0\n',
        nx.Graph([(1, 2, {"weight": 1.5}), (2, 3), (3, 4), (4, 5, {"weight": 1200})]),
    ),
    "neighbours": (written(lambda out: nx.write_adjlist(KITE, out)), KITE),
    "bare GraphML": (
        "<graphml><graph>" + rows(KITE, '<edge source="{}" target="{}"/>') + "</graph></graphml>",
        KITE,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_without_a_key_or_a_doubt(read, name):
    content, graph = LAYOUTS[name]
    edges = read(content)
    assert same(edges, graph) and not edges.reading.warnings


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("source,target\n" + rows(KITE, "car {},car {}"), '"car 1" is agent 1'),
        ("A survey,\n\nsource,target\n" + rows(KITE, "n{},n{}"), '"n1" is agent 1'),
        ("source,target,weight,km\n" + rows(KITE, "n{},n{},1,3"), '"n1" is agent 1'),
        (rows(KITE, "{}0 {}0"), 'rising order: "10" is agent 1, "20" is agent 2'),
        (rows(KITE, "{} {}", -1), "its 0 is agent 1"),
    ],
)
def test_agents_with_other_names_are_numbered_aloud(read, content, said):
    edges = read(content)
    assert same(edges, KITE) and len(edges.reading.warnings) == 1
    assert said in edges.reading.warnings[0]


NUMBERED = "".join(f"{k},{row}" for k, row in enumerate(rows(KITE).splitlines(True), 1))
COLUMNS = {"source_column": 2, "target_column": 3}
WITH_FIRST = nx.Graph([*STAR.edges, (1, 2)])


@pytest.mark.parametrize(
    ("content", "keys", "graph"),
    [
        ("5 4\n" + rows(STAR, "{} {}"), {"header": True}, STAR),
        ("5 4\n" + rows(STAR, "{} {}"), {"header": False}, nx.Graph([*STAR.edges, (5, 4)])),
        ("0,1\n" + rows(STAR, shift=-1), {"header": True}, STAR),
        ("0,1\n" + rows(STAR, shift=-1), {"header": False}, WITH_FIRST),
        (rows(KITE, "n{} n{}"), {"header": False}, KITE),
        ("me,you\n" + rows(KITE, "n{},n{}"), {"header": True}, KITE),
        (NUMBERED, COLUMNS, KITE),
        ("k,car,peer\n" + NUMBERED, {"source_column": "car", "target_column": "peer"}, KITE),
        (rows(KITE, "9,{},{},7"), COLUMNS, KITE),
        (
            "".join(f"9,{u},{v},{w}\n" for u, v, w in HEAVY.edges(data="weight")),
            COLUMNS | {"weight_column": 4},
            HEAVY,
        ),
        (
            "".join(f"{u} {v} {w}\n" for u, v, w in HEAVY.edges(data="weight")),
            {"weighted": True},
            HEAVY,
        ),
        ("from,src,to\n" + NUMBERED, {"source_column": "src"}, KITE),
        ("1 2 3\n2 3\n3 4\n4 5\n5\n", {"layout": "neighbours"}, KITE),
        (written(np.savetxt, matrix(ROUND)), {"layout": "matrix"}, ROUND),
        (written(np.savetxt, matrix(ROUND).T), {"layout": "transposed-matrix"}, ROUND),
        (rows(ROUND) + "2,1\n", {"directed": True}, nx.DiGraph([*ROUND.edges, (2, 1)])),
        ("from,to,direction\n" + rows(ROUND, "{},{},hin"), {"directed": True}, ROUND),
        ("5 5\n2 5\n1 3\n2 4\n3 5\n1 4\n", {"layout": "neighbours"}, nx.cycle_graph(range(1, 6))),
        ("5 5\n2 5\n1 3\n2 4\n3 5\n1 4\n", {"layout": "links"}, nx.cycle_graph([1, 3, 5, 2, 4])),
        (rows(KITE) + "2,1\n", {"directed": False}, KITE),
        ("u,v,w\n" + rows(KITE, "{},{},1") + "1,2,3\n", {"weighted": False}, KITE),
        (written(np.savetxt, matrix(KITE) * [1, 1, 1, -1, 1]), {"weighted": False}, KITE),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_the_key_that_a_message_names_gives_the_right_graph(read, content, keys, graph):
    try:
        said = " ".join(read(content).reading.warnings)
    except InputError as error:
        said = str(error)
    assert all(f"network.{key}" in said for key in keys), said
    edges = read(content, **keys)
    assert same(edges, graph)
    assert not any("network." in w for w in edges.reading.warnings) or "weighted" in keys


def test_a_misspelt_direction_is_refused(read):
    with pytest.raises(InputError, match='line 3: the direction "Direted"'):
        read("Source,Target,Type\n1,2,Directed\n2,3,Direted\n")


def test_another_number_of_agents_is_named(read):
    with pytest.raises(InputError, match="has 5 agents.*model.agents = 5"):
        read(WRITERS["GraphML"](KITE), agents=7)


@pytest.mark.parametrize(
    "name", ["GraphML", "GEXF", "GML", "node-link", "Matrix Market", "npy", "mat"]
)
def test_a_file_that_was_cut_short_is_refused(read, name):
    content = WRITERS[name](HEAVY)
    with pytest.raises(InputError):
        read(content[: len(content) * 3 // 4])


def test_xml_may_declare_no_entity(read, tmp_path):
    (other := tmp_path / "other.xml").write_text('<edge source="1" target="2"/>')
    doctype = f'<!DOCTYPE graphml [<!ENTITY more SYSTEM "{other.as_uri()}">]>'
    with pytest.raises(InputError, match="declares an XML entity"):
        read(f"{doctype}<graphml><graph>&more;</graph></graphml>")


def test_a_graph_with_no_way_back_says_what_needs_one(tmp_path):
    (path := tmp_path / "chain.csv").write_text("Source,Target,Type\n1,2,Directed\n2,3,Directed\n")

    def run(**more):
        keys = {"network.edges": path, "duration": 5} | more
        return motorcade.simulate("platoon", agents=3, set=keys).summary

    with pytest.raises(
        InputError, match="no way back.*from 2 to 1.*request.*directed = false.*periodic"
    ):
        run()
    assert run(**{"network.directed": False})["digest"] == run(**{"network.edges": None})["digest"]
    assert run(**{"trigger.kind": "periodic"})["files"] == [
        'chain.csv: links from "Source" to "Target"; 3 agents, 2 links, directed, as the file says.'
    ]
