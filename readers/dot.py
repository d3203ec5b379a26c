"""Graphviz's DOT, parsed by pydot. Lines such as 1 -> 2 or 1 <-> 2 need no graph around them."""

import re
from typing import Any

from .links import Parsed, Row, weight_in

ARROWS = r"^\s*\d+ ?(-[->]|<->?) ?\d|\A(\s*\w+ ?(-[->]|<->?) ?\w+\s*$){2}"
HEAD = r'^\s*(strict\s+)?(di)?graph\b[^\["{\n]*("[^"]*")?\s*\{'
_QUOTED = r'"(?:\\.|[^"\\])*"'


def dot(text: str, _: list[str]) -> Parsed:
    from pydot.dot_parser import GraphParser

    def quoted(token: re.Match[str]) -> str:  # pydot would split 1e-3, 2a or car.1 in two
        return token[1] or (f'"{token[2]}"' if token[2] else "")

    word = r"(?<![-\w.])-[\d.]+|[\d.]+[eEdD][-+]\d+|[\w.]*[\d.][\w.]*"
    text = re.sub(rf"(?ms)({_QUOTED})|/\*.*?\*/|//[^\n]*|^\s*#[^\n]*|({word})", quoted, text)
    body = text[head.end() :] if (head := re.search(f"(?mi){HEAD}", text)) else text + "\n}"
    name, arrows = rf"({_QUOTED}|\w+)", {*re.findall("--|<?->|<-", re.sub(_QUOTED, "", body))}
    if arrows - {"->"} and arrows != {"--"}:  # pydot does not keep which arrow a link has
        alone = rf"(?m)(?:^|(?<=;))\s*{name}\s*(--|<->?)\s*{name}(?!\w|[ \t]*[-<])"
        turned = {"--": "both", "<->": "both", "<-": "back"}
        body = re.sub(alone, lambda m: f" {m[1]} -> {m[3]} [dir={turned[m[2]]}]", body)
        if "--" in re.sub(_QUOTED, "", body):
            raise ValueError("it mixes -- and -> in chains of links")
    graphs = GraphParser.parser.parse_string("digraph {" + body, parse_all=True)
    if len(graphs) != 1:
        raise ValueError(f"it holds {len(graphs)} graphs")
    nodes, rows = list[str](), list[Row]()
    _read_block(graphs[0].obj_dict, {"dir": "none" if arrows == {"--"} else "forward"}, nodes, rows)
    return nodes, rows


def _read_block(
    block: Any, defaults: dict[str, str], nodes: list[str], rows: list[Row]
) -> list[str]:
    """Add a graph's or a subgraph's statements in their order. Return the nodes that it names."""
    first = len(nodes)

    def ends(end: Any) -> list[str]:
        if not isinstance(end, str):
            return _read_block(end, defaults, nodes, rows)
        nodes.append(re.findall(f"{_QUOTED}|[^:]+", end)[0].strip('"'))  # without its port
        return nodes[-1:]

    parts = (s for kind in ("nodes", "edges", "subgraphs") for s in block[kind].values())
    for statement in sorted((s for same in parts for s in same), key=lambda s: s["sequence"]):
        given = defaults | {k: (v or "").strip('"') for k, v in statement["attributes"].items()}
        if statement["type"] == "edge":
            sources, targets = map(ends, statement["points"])
            if given["dir"] == "back":
                sources, targets = targets, sources
            one_way = given["dir"] not in ("both", "none")
            rows += [(u, v, weight_in(given), one_way) for u in sources for v in targets]
        elif statement["type"] != "node":
            ends(statement)
        elif statement["name"].lower() == "edge":
            defaults = given
        elif statement["name"].lower() not in ("graph", "node"):
            ends(statement["name"])
    return list(dict.fromkeys(nodes[first:]))
