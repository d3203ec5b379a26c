"""Edge lists as people and programs save them."""

import networkx as nx
import numpy as np
import pytest

import motorcade
from motorcade import InputError, MotorcadeWarning
from motorcade.keys import Network
from motorcade.readers.edges import read_edges

ROWS = "1,2\n2,3\n3,4\n1,3\n"
PLAIN = [[1, 2, 1], [2, 3, 1], [3, 4, 1], [1, 3, 1]]
THIRD = "1,2,0.5\n2,3,1\n3,4,2\n1,3,1\n"
WEIGHTED = [[1, 2, 0.5], [2, 3, 1], [3, 4, 2], [1, 3, 1]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "réseau 1.csv"


def found(path, content=None, agents=4, **keys):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_edges(Network(edges=str(path), **keys), agents)


def read(path, content=None, **keys):
    edges = found(path, content, **keys)
    return np.column_stack([edges.pairs, edges.weights]).tolist()


@pytest.mark.parametrize(
    ("content", "keys", "rows"),
    [
        (ROWS, {}, PLAIN),
        (f"From\tTo\n{ROWS}".replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), {}, PLAIN),
        (f"Réseau de 4 voitures\n\n{ROWS}".replace(",", " ").encode("cp1252"), {}, PLAIN),
        ("# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n" + ROWS.replace(",", "\t"), {}, PLAIN),
        ("car,peer\n" + ROWS.replace("\n", ",radio,\n,,\n"), {}, PLAIN),
        ("id,Target,Source\n7,2,1\n8,3,2\n9,4,3\n10,3,1\n", {}, PLAIN),
        (",source,target\n0,1.0,2.0\n1,2.0,3.0\n2,3.0,4.0\n3,1.0,3.0\n", {}, PLAIN),
        ("source,target,distance\n" + THIRD, {}, PLAIN),
        ("source,target,strength\n" + THIRD, {"weighted": True}, WEIGHTED),
        ("SOURCE,TARGET,WEIGHT\n" + THIRD, {}, WEIGHTED),
        ("SOURCE,TARGET,WEIGHT\n" + THIRD, {"weighted": False}, PLAIN),
        ("von;nach;Gewicht\n" + THIRD.replace(",", ";").replace(".", ","), {}, WEIGHTED),
        (THIRD, {"weighted": True}, WEIGHTED),
        (THIRD, {"weighted": False}, PLAIN),
    ],
)
def test_a_layout_gives_the_clean_result(path, content, keys, rows):
    assert read(path, content, **keys) == rows


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_networkx_writes_is_read_and_counted_from_one(path, delimiter):
    graph = nx.path_graph(4)
    graph.edges[1, 2].update(colour="dark red", weight=0.25, length=30)
    nx.write_edgelist(graph, path, delimiter=delimiter)
    assert read(path) == [[1, 2, 1], [2, 3, 0.25], [3, 4, 1]]
    with pytest.warns(MotorcadeWarning, match="its 0 is agent 1"):
        motorcade.simulate("platoon", agents=4, set={"network.edges": path, "duration": 0.1})


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (THIRD, "line 1: no header says what the third number is.*network.weighted"),
        (ROWS + "4,9\n", "line 5: .*from 1 to 9, but the run has 4. No link has 5"),
        (ROWS + "0,1\n", "line 3: .*from 0 to 4, but the run has 4"),
        (ROWS + "2,2\n", "line 5: agent 2 is linked to itself"),
        (ROWS + "2,3.5\n", 'line 5: the agent "3.5"'),
        (ROWS + "2,4,1\n", "line 5: .*has 3 cells"),
        (ROWS + "4\n", "line 5: the agent is missing"),
        ("l,2\n" + ROWS, 'line 1: the agent "l"'),
        ("u,v,w\n" + THIRD + "2,1,3\n", "line 6: .*weight 3, and on line 2 it has 0.5"),
        ("u,v,w\n" + THIRD + "2,4,0\n", 'line 6: the weight "0"'),
        ("just words\n", "line 1: "),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(path, content, said):
    with pytest.raises(InputError, match=said):
        read(path, content)


def test_a_file_gives_the_run_of_the_same_graph_by_name(path):
    def digest(**keys):
        return motorcade.simulate({"duration": 30, "network": keys}).summary["digest"]

    nx.write_edgelist(nx.cycle_graph(5), path, data=False)
    assert digest(edges=path) == digest(topology="ring") != digest(topology="line")
