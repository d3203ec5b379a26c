"""Lines of numbers at the top of an edge list that are no links: counts, and pandas' header 0,1."""

import re

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .cells import counts_up
from .table import TextTable


def drop_count_lines(
    table: TextTable, header: bool | None, agents: int, warnings: list[str]
) -> tuple[str, list[str] | None]:
    """Take such lines from the rows. Return the words that say so, and the columns' names."""
    if header is False or len(table.rows) < 2:
        return "", None
    line, text = table.rows[0]
    first, second = (table.split(text) for _, text in table.rows[:2])
    while first and not first[-1]:
        first.pop()
    indexed = first[:1] == [""] and bool(second[0])
    numbered = len(first) > 1 and counts_up(first[indexed:])
    counts = [int(cell) for cell in first] if all(cell.isdecimal() for cell in first) else []
    taken = 1 + (len(counts) == 1 and len(second) == 1 and second[0].isdecimal())
    counts += [int(second[0])] * (taken - 1) if taken > 1 else []
    rest = len(table.rows) - taken
    remedy = "Set network.header to true to leave that line out, or to false if it is a link."
    if header and (numbered or counts or not table.heading) or numbered and indexed:
        pass
    elif numbered:
        ends = _ends(table, 1)
        sorted_by_source = (np.diff(ends[:, 0]) >= 0).all()
        if ends.min(initial=1) > 0 and ends.max(initial=0) == agents:
            pass  # with an agent 0 the file would have one too many
        elif not _joins_all(ends, agents) or table.separator == " " and sorted_by_source:
            return "", None  # the graph needs the link, or networkx wrote the file
        else:
            warnings.append(
                f'{table.place(line)}: "{text.strip()}" is read as a link, but pandas writes such '
                f"a header. {remedy}"
            )
            return "", None
    elif len(counts) == 1 or len(counts) in (2, 3) and {rest, rest / 2} & {*counts}:
        ends = _ends(table, taken)
        nodes = np.unique(ends)
        pairs = len(np.unique(np.sort(ends, axis=1), axis=0))
        fitting = [[len(nodes), links] for links in (rest, pairs)]
        known = [[len(nodes)], [rest], *fitting, *(pair[::-1] for pair in fitting)]
        if counts not in [*known, [len(nodes), len(nodes), rest]]:
            return "", None
        if len(nodes) != agents == len(np.union1d(nodes, counts[:2])) and len(first) == table.width:
            return "", None  # one of the run's agents is on this line alone
        if (
            len(first) == table.width
            and counts[0] != counts[1]
            and np.isin(counts[:2], nodes).all()
        ):
            if not _joins_all(ends, len(nodes)):
                return "", None
            warnings.append(
                f'{table.place(line)}: "{text.strip()}" is read as the numbers of agents and of '
                f"links, which it matches, and not as a link. {remedy}"
            )
    else:
        return "", None
    del table.rows[: min(taken, len(table.rows) - 1)]
    names = first if numbered and indexed else None
    return f", after {'a header' if numbered or not counts else 'counts'} on line {line}", names


def _ends(table: TextTable, skipped: int) -> np.ndarray:
    """The first two numbers of the later rows. A damaged row is refused later, with its line."""
    text = "\n".join(line for _, line in table.rows[skipped:])
    pairs = re.findall(r"(?m)^\W*(\d{1,15})(?:\.0*)?[^\w\n]+(\d{1,15})", text)
    return np.array(pairs, np.int64).reshape(-1, 2)


def _joins_all(ends: np.ndarray, agents: int) -> bool:
    nodes, places = np.unique(ends, return_inverse=True)
    if len(nodes) != agents:
        return False
    matrix = sparse.coo_array((np.ones(len(ends)), places.reshape(-1, 2).T), shape=(agents,) * 2)
    return bool(csgraph.connected_components(matrix, directed=False)[0] == 1)
