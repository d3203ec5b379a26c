"""Edge lists: a table with two agents per row, and perhaps their link's weight and direction."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..keys import Network
from .cells import cell_at, is_value, words
from .count_lines import drop_count_lines
from .links import MAX_WEIGHT, Links
from .table import TextTable

EXAMPLE = "A row is the numbers of two agents: 1,2"
_NODE = "(?:node|agent|vehicle|car|vertex|end nodes|id)"
_ROLES = {
    role: re.compile(rf"(?:{_NODE} )?(?:{names})(?: ?{_NODE})*|{_NODE} ?[{marks}]")
    for role, names, marks in (
        ("source", "source|src|from|sender|transmitter|tx|origin|start|tail|von|[aiu]", "1"),
        ("target", "target|dst|dest|destination|to|receiver|rx|end|head|nach|[bjv]", "2"),
    )
} | {"weight": re.compile("(?:edge |link )?(?:weights?|w|gewicht|poids|peso)")}
_INDEX = re.compile(r"|(?:(?:link|edge|row) ?)?(?:id|no|nr|number|index|idx)?|unnamed 0")
_ATTRIBUTES = re.compile(r"\{[^\n]{0,1000}\}")
_WEIGHT = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,)}]*)""")
_KINDS = {"directed": True, "undirected": False, "mutual": False}
_KINDS |= {"one way": True, "oneway": True, "unidirectional": True, "forward": True}
_KINDS |= {"two way": False, "twoway": False, "bidirectional": False, "both": False}
_ANSWERS = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}
# The columns that say whether a link goes one way, and the words in each.
_DIRECTIONS = (
    dict.fromkeys(("type", "direction"), _KINDS)
    | dict.fromkeys(("directed", "is directed", "one way", "oneway"), _ANSWERS)
    | dict.fromkeys(
        ("undirected", "bidirectional", "two way", "twoway", "mutual"),
        {word: not answer for word, answer in _ANSWERS.items()},
    )
)


def roles_of(names: list[str]) -> dict[str, list[int]]:
    """The columns that are named as the source, the target or the weight. Words beat letters."""
    roles: dict[str, list[int]] = {}
    if {"a", "b", "c"} <= {*map(words, names)}:  # the agents of a matrix
        return roles
    for role, pattern in _ROLES.items():
        found = [k for k, name in enumerate(names) if pattern.fullmatch(words(name))]
        if found := [k for k in found if len(names[k]) > 1] or found:
            roles[role] = found
    return roles


class EdgeList:
    def __init__(self, path: Path, text: str, keys: Network, agents: int) -> None:
        self.keys, self.weighted = keys, keys.weighted
        self.warnings: list[str] = []
        self.settled: dict[str, object] = {}
        if re.search(r"^[\w .-]+[ \t,;|][\w .-]+\W\{", text[:100_000], re.MULTILINE):  # networkx
            text, self.weighted = _ATTRIBUTES.sub(_weight_of, text), keys.weighted is not False
        self.named = _has_named_agents(path, text, keys)
        self.table = TextTable(path, text, EXAMPLE, bool if self.named else is_value)
        if self.named:
            self._take_first_row_as_header()
        self.names = self._header()
        self.dropped = ""
        if not self.named and not self.names:
            self.dropped, self.names = drop_count_lines(
                self.table, keys.header, agents, self.warnings
            )
            if self.dropped or self.warnings:
                self.settled["network.header"] = bool(self.dropped)
        self.roles = roles_of(self.names or [])

    def links(self) -> Links:
        self._refuse_neighbour_lists()
        table, wanted = self.table, self._ends()
        weight = self._weight(wanted)
        kinds = [k for k, n in enumerate(self.names or []) if words(n) in _DIRECTIONS]
        cells = table.columns(wanted + weight + kinds[:1], self.names)
        weights = table.numbers(cells[2], "weight") if weight else np.ones(len(table.rows))
        if len(invalid := np.flatnonzero((weights <= 0.0) | (weights >= MAX_WEIGHT))):
            raise table.unreadable(invalid[0], cells[2][invalid[0]], "weight", "between 0 and 1e12")
        form = f"links from {self._shown(wanted[0])} to {self._shown(wanted[1])}"
        form += "".join(f", weights from {self._shown(k)}" for k in weight) + self.dropped
        if spare := [k for k in table.filled if k not in wanted + weight + kinds]:
            form += f", without {' or '.join(map(self._shown, spare[:5]))}"
        if self.named:
            if blank := [
                row for row, pair in enumerate(zip(*cells[:2], strict=True)) if "" in pair
            ]:
                raise table.unreadable(blank[0], "", "agent", "")
            found = Links.between(form, [], list(zip(*cells[:2], strict=True)), weights)
        else:
            ends = np.column_stack([table.numbers(column, "agent") for column in cells[:2]])
            if len(broken := np.argwhere((ends % 1 != 0) | (ends < 0) | (ends > 2**53))):
                row, end = broken[0]
                raise table.unreadable(row, cells[end][row], "agent", "a whole number from 1")
            nodes, places = np.unique(ends.astype(np.int64), return_inverse=True)
            found = Links(form, nodes.tolist(), places.reshape(-1, 2), weights)
        found.one_way = self._directions(cells[-1] if kinds else [], kinds)
        found.lines = [at for at, _ in table.rows]
        found.warnings, found.settled = self.warnings, self.settled
        return found

    def _refuse_neighbour_lists(self) -> None:
        rows = [[c for c in self.table.split(text) if c] for _, text in self.table.rows[:100]]
        ragged = len({*map(len, rows)}) > 2 and len({row[0] for row in rows if row}) == len(rows)
        if ragged and not self.names and self.keys.layout is None:
            raise self._fault(
                "the rows differ in length. If each is an agent and then its neighbours, set "
                'network.layout = "neighbours". Otherwise give every row the same columns.'
            )

    def _shown(self, k: int) -> str:
        name = cell_at(self.names or [], k)
        return f'"{name:.40}"' if name and not name.isdigit() else f"column {k + 1}"

    def _take_first_row_as_header(self) -> None:
        table, keys = self.table, self.keys
        del table.rows[: _first_full_row(table)]
        (line, text), given = table.rows[0], (keys.source_column, keys.target_column)
        roles = roles_of(cells := table.split(text))
        worded = {"source", "target"} <= roles.keys() and len(cells[roles["source"][0]]) > 1
        if keys.header is None and not worded and not any(name in cells for name in given):
            raise table.fault(
                line,
                f'the agents have names, so "{text:.40}" may be a header or a link. Set '
                "network.header to true if it is a header, or to false.",
            )
        self.settled["network.header"] = keys.header is not False
        if keys.header is not False and len(table.rows) > 1:
            table.heading.append(table.rows.pop(0))

    def _header(self) -> list[str] | None:
        """The columns' names: a line that has known ones, or else one just above the rows."""
        table, keys = self.table, self.keys
        given = {keys.source_column, keys.target_column, keys.weight_column}
        for line, text in reversed(table.heading):
            roles = roles_of(names := table.names(text) or [])
            if "weight" in roles or len(roles) == 2 or given & {*names}:
                table.end_header(line)
                return names
        if table.heading and table.width > 2:
            names = table.split(table.heading[-1][1])
            if len(names) == table.width and not any(map(is_value, names)):
                return names
        return None

    def _column(self, role: str) -> int | None:
        names, given = self.names or [], getattr(self.keys, f"{role}_column")
        if given is None:
            found, cause = self.roles.get(role, []), f"two columns may hold the {role}"
            if not found:
                return None
        elif isinstance(given, int):
            found, cause = [given - 1] * (given <= self.table.width), f"there is no column {given}"
        else:
            found = [k for k, name in enumerate(names) if words(name) == words(given)]
            cause = f'no one column is called "{given}"'
        if len(found) != 1:
            raise self._fault(f"{cause}. Set network.{role}_column to one of {self._listed()}.")
        return found[0]

    def _listed(self) -> str:
        columns = range(min(max(self.table.width, len(self.names or [])), 12))
        return ", ".join(
            f"{k + 1} {self._shown(k)}".replace(f" column {k + 1}", "") for k in columns
        )

    def _fault(self, complaint: str) -> InputError:
        return self.table.fault(self.table.rows[0][0], complaint)

    def _ends(self) -> list[int]:
        source, target, weight = map(self._column, ("source", "target", "weight"))
        if source is not None and target is not None:
            if source == target:
                raise self._fault("the source and the target are one column. Name two.")
            return [source, target]
        free = [k for k in self.table.filled if k != weight]
        if len(free) > 2 and self.names and _INDEX.fullmatch(words(self.names[free[0]])):
            self.table.filled.remove(free.pop(0))
        remedy = (
            "Set network.source_column and network.target_column, and network.weight_column if "
            f"there are weights, to one each of {self._listed()}."
        )
        if len(free) not in (2, 3) or len(free) == 3 and weight is not None:
            raise self._fault(
                f"the rows have {len(self.table.filled)} values, and no header says which are the "
                f"agents. {remedy} If a row is an agent and its neighbours, set "
                'network.layout = "neighbours", and if it is a row of a matrix, "matrix".'
            )
        if len(free) == 3 and self._may_count_rows(free):
            doubt = f"{self._shown(free[0])} may number the rows, or name an agent. {remedy}"
            if self.weighted is None:
                raise self._fault(doubt)
            self.warnings.append(str(self._fault(f"it is read as an agent, but {doubt}")))
        ends = free[:2]
        return ends[::-1] if source == ends[1] or target == ends[0] else ends

    def _may_count_rows(self, free: list[int]) -> bool:
        """Whether the first column counts up, and the other two could be links."""
        rows = [self.table.split(text) for _, text in self.table.rows[:1000]]
        if any(len(row) <= free[2] or not all(row[k].isdecimal() for k in free) for row in rows):
            return False
        counts, *ends = ([int(row[k]) for row in rows] for k in free)
        rising = counts[0] <= 1 and counts == list(range(counts[0], counts[0] + len(rows)))
        return (
            rising
            and all(map(int.__ne__, *ends))
            and (len({*ends[1]}) > 1 or self.weighted is None)
        )

    def _weight(self, ends: list[int]) -> list[int]:
        """The column of weights, if there is one. A column with another name is not."""
        spare = [k for k in self.table.filled if k not in ends]
        if self.weighted is False:
            return []
        if (named := self._column("weight")) is not None:
            return [named]
        if self.weighted and len(spare) != 1:
            raise self._fault(
                "network.weighted is true, but there is no one column of weights. Remove the key, "
                f"or set network.weight_column to one of {self._listed()}."
            )
        chosen = self.keys.source_column is not None or {"source", "target"} <= self.roles.keys()
        if self.weighted is None and spare and not chosen:
            raise self._fault(
                "no header says what the third number is. Set network.weighted to true if it is "
                "the link's weight, or to false to ignore it."
            )
        return spare if self.weighted else []

    def _directions(self, cells: list[str], kinds: list[int]) -> np.ndarray | None:
        """From a column such as Gephi's Type, or from the comments of SNAP and KONECT."""
        name = words((self.names or [])[kinds[0]]) if kinds else "type"
        known, decided = _DIRECTIONS[name], "directed" in self.keys.model_fields_set
        said = {cell: known.get(words(cell)) for cell in {*cells}}
        if any(way is not None for way in said.values()):
            if None in (ways := [said[cell] for cell in cells]):
                row, usual = ways.index(None), " or ".join(list(known)[:2])
                raise self.table.unreadable(row, cells[row], "direction", usual)
            return np.array(ways)
        if name != "type" and not decided:
            raise self._fault(
                f'it is unclear which way "{cells[0]:.30}" in the column {self._shown(kinds[0])} '
                "goes. Set network.directed to true if every link goes one way, or to false."
            )
        for _, text in self.table.heading:
            if found := re.match(
                r"(?i)\W*(?:an? )?(?:(un)?directed (?:graph|network|edge)|(a)?sym\b)", text
            ):
                one_way = bool(found[2]) if "sym" in found[0].lower() else not found[1]
                return np.full(len(self.table.rows), one_way)
        return None


def _weight_of(attributes: re.Match[str]) -> str:
    found = _WEIGHT.search(attributes[0])
    return found[1] if found else "1"


def _first_full_row(table: TextTable) -> int:
    """Where agents have names, a title looks like a row. A header with known names ends it."""
    rows = [table.split(text) for _, text in table.rows[:10]]
    for k, cells in enumerate(rows):
        if {"source", "target"} <= roles_of([cell for cell in cells if len(cell) > 1]).keys():
            return k
    return int(len(rows) > 1 and rows[0][0].startswith("sep="))


def _has_named_agents(path: Path, text: str, keys: Network) -> bool:
    """Whether the later rows have words where the agents stand."""
    start = text if len(text) < 200_000 else text[:200_000].rpartition("\n")[0]
    try:
        table = TextTable(path, start, EXAMPLE, bool)
    except InputError:
        return False
    rows = [table.split(line) for _, line in table.rows[_first_full_row(table) :]]
    later = rows[len(rows) // 2 :][-20:]
    given = [keys.source_column, keys.target_column]
    columns = [name - 1 for name in given if isinstance(name, int)]
    columns += [rows[0].index(name) for name in given if isinstance(name, str) and name in rows[0]]
    columns = columns or roles_of(rows[0]).get("source", [])
    if not columns and any(sum(map(is_value, row)) >= 2 for row in later):
        return False
    cells = [cell_at(row, k) for row in later for k in columns or table.filled[:2]]
    return 2 * sum(bool(re.search(r"[^\W\d]", c)) and not is_value(c) for c in cells) > len(cells)
