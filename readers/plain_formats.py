"""Graph formats of plain lines: Pajek, DIMACS, METIS, and lists of neighbours.

networkx reads only the first, and there no lists, no two modes, and no arcs beside edges.
"""

import re
from math import nan
from pathlib import Path

from ..errors import InputError
from ..keys import MAX_AGENTS, Network
from .cells import cell_at
from .links import Links, Parsed, Row, by_labels, weight_in

_OTHER_OBJECTS = (
    r"(?ims)^\s*\*(partition|vector|permutation|cluster|hierarchy).*?(?=^\s*\*network|\Z)"
)


def _numbered(count: str, rows: list[Row]) -> Parsed:
    if int(count) > MAX_AGENTS:
        raise ValueError(f"it announces {int(count):,} nodes")
    if stray := [end for row in rows for end in row[:2] if not 1 <= end <= int(count)]:
        raise ValueError(f"a link has the node {stray[0]}, and it announces 1 to {count}")
    return range(1, int(count) + 1), rows


def pajek(text: str, _: list[str]) -> Parsed:
    text = re.sub(_OTHER_OBJECTS, lambda other: "\n" * other[0].count("\n"), text)
    relations = {*re.findall(r"(?m)^\s*(?:\*\w+\s*:\s*(\d+)|(\d+):)", text)}
    if (count := max(len(re.findall(r"(?im)^\s*\*vertices", text)), len(relations))) > 1:
        raise ValueError(f"it holds {count} networks")
    section, sizes, rows, row = "", list[str](), list[Row](), 0
    labels: dict[int, str] = {}
    for at, line in enumerate(text.split("\n"), 1):
        if not (cells := re.findall(r'"[^"]*"|\S+', line)) or cells[0][0] == "%":
            continue
        try:
            if cells[0][0] == "*":
                if (section := cells[0][1:].lower()) == "vertices":
                    sizes = [cells[1], *filter(str.isdecimal, cells[2:3]), "0"]
            elif section == "vertices":
                labels[int(cells[0])] = cell_at(cells, 1).strip('"')
            elif section in ("arcs", "edges"):
                given = {"weight": cells[2]} if cells[2:] and not cells[2].isalpha() else {}
                rows.append((int(cells[0]), int(cells[1]), weight_in(given), section == "arcs"))
            elif section in ("arcslist", "edgeslist"):
                rows += [(int(cells[0]), int(end), 1.0, section == "arcslist") for end in cells[1:]]
            elif section == "matrix":  # of two modes, the rows are one and the columns the other
                row, first_mode = row + 1, int(sizes[1])
                if len(cells) != int(sizes[0]) - first_mode:
                    raise ValueError
                entries = enumerate(map(float, cells), first_mode + 1)
                rows += [(row, k, weight, not first_mode) for k, weight in entries if weight]
            elif section not in ("", "network", "description"):
                raise ValueError
        except (ValueError, IndexError):
            raise ValueError(f'line {at} is "{line.strip():.40}"') from None
    nodes, rows = _numbered(sizes[0], rows) if sizes else ([], rows)
    return by_labels({node: labels.get(node) for node in nodes}, rows)


def dimacs(text: str, warnings: list[str]) -> Parsed:
    lines = [line.split() for line in text.split("\n") if line.strip()]
    if len(problems := [cells for cells in lines if cells[0] == "p"]) > 1:
        raise ValueError(f"it holds {len(problems)} graphs")
    if odd := [cells for cells in lines if cells[0][0] != "c" and cells[0] not in tuple("pnea")]:
        raise ValueError(f'a line begins with "{odd[0][0]:.20}"')
    rows = [  # of a flow's bounds and cost, none is plainly the weight
        (int(u), int(v), nan if rest[1:] else weight_in({"weight": "".join(rest)}), kind == "a")
        for kind, u, v, *rest in (cells for cells in lines if cells[0] in ("e", "a"))
    ]
    if (count := int(problems[0][3])) not in (len(rows), 2 * len(rows), len(rows) / 2):
        warnings.append(f"it announces {count:,} links and has {len(rows):,}. Is it whole?")
    return _numbered(problems[0][2], rows)


def metis(path: Path, text: str, keys: Network) -> Links | None:
    """After the numbers of agents and links, row i lists the neighbours of agent i. No mark shows
    this format, but each link stands in the rows of both its ends."""
    text = re.sub(r"(?m)^%.*\n", "", text).strip()
    head = re.match(r"(\d{1,9}) +(\d{1,9})(?: +0*(1?))? *\n", text)
    if not head or text.count("\n") != int(head[1]) or re.search(r"[^\d\s]|\d{10}", text):
        return None
    weights: dict[tuple[int, int], int] = {}
    for agent, line in enumerate(text.split("\n")[1:], 1):
        row = list(map(int, line.split()))
        listed = zip(row[::2], row[1::2], strict=False) if head[3] else ((n, 1) for n in row)
        weights |= {(agent, other): weight for other, weight in listed}
    if len(weights) != 2 * int(head[2]) or any(
        weights.get((v, u)) != weight for (u, v), weight in weights.items()
    ):
        return None
    found = Links.of_rows("a METIS file", [], [(*ends, w, False) for ends, w in weights.items()])
    found.layout = "neighbours"
    pairs = all(len(line.split()) == 2 for line in text.split("\n"))
    if pairs and keys.layout is None and path.suffix not in (".graph", ".metis"):
        found.warnings.append(
            f"{path} is read as METIS writes it, with the neighbours of one agent in each row. Set "
            'network.layout = "neighbours" if that is right, or "links" if each row is a link.'
        )
    return found


def neighbour_lists(path: Path, text: str) -> Links:
    """Each row is a node, and then its neighbours, as networkx's write_adjlist has it."""
    if "{" in text:
        raise InputError(f"{path} is a multiline adjacency list. Save it with write_edgelist.")
    rows = (re.findall(r"[^\s,;:]+", line.partition("#")[0]) for line in text.split("\n"))
    lists = [row for row in rows if row]
    pairs = [(row[0], other) for row in lists for other in row[1:]]
    found = Links.between("lists of neighbours", [r[0] for r in lists], pairs, [1] * len(pairs))
    found.layout = "neighbours"
    return found
