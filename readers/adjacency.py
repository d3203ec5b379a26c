"""Adjacency matrices and Laplacians: as text, as Matrix Market, or from NumPy or MATLAB."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..keys import MAX_AGENTS, Network
from .cells import counts_up, decimal_mark, number, possible_marks
from .links import Links
from .matrices import arrays_in
from .table import SEPARATORS, split

BINARY = (b"\x93NUMPY", b"MATLAB 5.0")
LAYOUTS = ("matrix", "transposed-matrix")
EXACT, ROUNDED = 1e-6, 0.01  # a row's sum, as a share of the sum of its entries' sizes


def matrix_links(path: Path, matrix: Any, keys: Network, form: str, names: Any = None) -> Links:
    """Entry (i, j) is a link from i to j. 0 and infinity are no links."""
    entries = sparse.coo_array(matrix)
    if entries.shape[0] != entries.shape[1] or entries.dtype.kind == "c":
        raise InputError(
            f"{path} has a {entries.shape[0]} x {entries.shape[1]} matrix of {entries.dtype}. An "
            "adjacency matrix is square and real, with a row and a column for each agent."
        )
    kept = (entries.data != 0) & (entries.data != np.inf)
    ends = np.column_stack([entries.row, entries.col])[kept].astype(np.int64)
    weights, loops = entries.data[kept].astype(float), ends[:, 0] == ends[:, 1]
    layout: str | None = keys.layout if keys.layout in LAYOUTS else None
    warnings: list[str] = []
    signs = [{*np.sign(weights[part]).tolist()} for part in (loops, ~loops)]
    if signs in ([{1}, {-1}], [{-1}, {1}]):  # L, or the -L of x' = -L x
        shown = _laplacian_layout(path, ends, weights, keys, warnings)
        layout = layout or shown
        ends, weights, form = ends[~loops], abs(weights[~loops]), f"{form}, as a Laplacian"
    rows = sparse.csr_array((weights, ends.T), shape=entries.shape)
    symmetric = not (rows != rows.T).nnz
    if layout == "transposed-matrix":
        ends, form = ends[:, ::-1], f"{form} in which row i hears column j"
    elif not (symmetric or layout) and (keys.directed or "directed" not in keys.model_fields_set):
        warnings.append(
            f"{path} is not symmetric, and row i, column j is read as a link from i to j. Set "
            'network.layout = "matrix" if that is right, or "transposed-matrix" if i hears j.'
        )
    order = Links.between(form, names or range(1, entries.shape[0] + 1), [], []).nodes
    if names and isinstance(order[0], int):
        ends = np.searchsorted(order, list(map(int, names)))[ends]
    one_way = np.full(len(ends), not symmetric)
    return Links(form, order, ends, weights, one_way, warnings, layout=layout or "matrix")


def _laplacian_layout(
    path: Path, ends: np.ndarray, values: np.ndarray, keys: Network, warnings: list[str]
) -> str | None:
    """An agent's diagonal entry is the sum of what it hears, so the sums show the direction."""
    sums = [np.bincount(end, values) for end in ends.T]
    errors = [
        abs(s) / np.maximum(np.bincount(end, abs(values)), 1e-300)
        for s, end in zip(sums, ends.T, strict=True)
    ]
    of_rows, of_columns = (error.max() for error in errors)
    if (least := min(of_rows, of_columns)) > EXACT and keys.weighted is not False:
        row = errors[0].argmax()
        fault = (
            f"{path} has the signs of a Laplacian, but its rows do not add up to 0: row {row + 1} "
            f"gives {sums[0][row]:.3g}."
        )
        if least > ROUNDED and values[ends[:, 0] == ends[:, 1]][0] > 0:
            raise InputError(
                f"{fault} A graph cannot hold that rest, such as a pull towards a fixed leader. "
                "Put it in the model, or set network.weighted = false if only the links matter."
            )
        warnings.append(f"{fault} Its diagonal is not used.")
    if least > ROUNDED or max(of_rows, of_columns) <= max(EXACT, 4 * least):
        return None
    return "transposed-matrix" if of_rows < of_columns else "matrix"


def is_matrix(keys: Network) -> bool:
    """Whether the rows in a scenario are a matrix. Two or three links can be a square too."""
    rows = keys.edges
    if not isinstance(rows, list) or {*map(len, rows)} != {len(rows)}:
        return False
    matrix = np.array(rows)
    if len(rows) > 3:
        return True
    could_be_links = matrix.min() > 0 and not (matrix[:, :2] % 1).any()
    return not could_be_links and (keys.layout in LAYOUTS or _is_adjacency(matrix, False, keys))


def matrix_market(path: Path, text: str, keys: Network) -> Links:
    """SciPy stops reading a number at a letter or a comma, and drops the rest of its line."""
    from scipy.io import mminfo, mmread

    head, _, body = text.strip().lstrip("%").partition("\n")
    head = head.lower().replace("matrixmarket", "%%MatrixMarket").replace("integer", "real")
    body = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub("%.*", "", body)).strip()
    data, values = f"{head}\n{body}\n".encode(), body.split("\n")[1:]
    try:
        rows, columns, entries = mminfo(io.BytesIO(data))[:3]
        if max(rows, columns) > MAX_AGENTS or entries > 2 * len(data):
            raise ValueError(f"it announces {rows:,} rows and {entries:,} entries")
        width = 2 * ("coordinate" in head) + ("pattern" not in head) + ("complex" in head)
        if (
            values
            and keys.weighted is not False
            and (found := np.loadtxt(values, ndmin=2).shape[1]) != width
        ):
            raise ValueError(f"its lines have {found} numbers, and its header says {width}")
        matrix = mmread(io.BytesIO(data))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read as Matrix Market ({str(error).rstrip('.')}). "
            "Correct it, or export it again."
        ) from None
    return matrix_links(path, matrix, keys, "a Matrix Market file")


def binary_matrix(path: Path, data: bytes, keys: Network) -> Links:
    """The one square matrix in a .npy, .npz or .mat file."""
    try:
        arrays = arrays_in(data)
    except Exception as error:  # the readers raise whatever a damaged file leads them into
        raise InputError(f"{path} cannot be read ({error}). Save the matrix as CSV.") from None
    square = {
        name: array
        for name, array in arrays.items()
        if getattr(array, "ndim", 0) == 2
        and 1 < array.shape[0] == array.shape[1] <= MAX_AGENTS
        and array.dtype.kind in "biuf"
    }
    if len(square) != 1:
        raise InputError(
            f"{path} holds {len(square)} square matrices{': ' * bool(square)}{', '.join(square)}. "
            "Save the adjacency matrix alone, or the links as CSV."
        )
    ((name, array),) = square.items()
    return matrix_links(path, array.astype(float), keys, f"the matrix in {name}")


def text_matrix(
    path: Path, text: str, keys: Network, names_links: Callable[[list[str]], bool]
) -> Links | None:
    """The links, if the table is a square of numbers that no list of links would be."""
    told = keys.layout is not None
    last = text.rstrip(" \t\n,;")[-200_000:].rpartition("\n")[2]
    if not told and text.count("\n") > 2 * len(last) + 100:
        return None
    if typed := re.fullmatch(r"\s*(?:\w+ *= *)?(\[.*\]);?\s*", text, re.DOTALL):  # MATLAB, Python
        text = re.sub(r";|\] *,", "\n", typed[1])
    plain = re.sub(r"[\[\]]", " ", text).split("\n")
    lines = [line for line in plain if line.strip(' \t,;"') and not re.match(r"\s*[#%]", line)]
    for separator in SEPARATORS if lines else ():
        if len(split(lines[-1], separator)) < 2:
            continue
        rows = [split(line, separator) for line in lines]
        if separator == " ":
            rows = [[cell.rstrip(",;") for cell in row] for row in rows]
        while all(row[-1:] == [""] for row in rows):
            rows = [row[:-1] for row in rows]
        while all(row[:1] == [""] for row in rows):
            rows = [row[1:] for row in rows]
        if not told and any(map(names_links, rows[: max(len(rows) - 2, 1)][:10])):
            return None
        for labelled in (True, False):
            found = _square(rows, labelled, separator)
            if found and (told or _is_adjacency(found[0], bool(found[1]) and labelled, keys)):
                return matrix_links(path, found[0], keys, "an adjacency matrix", found[1])
    if told:
        raise InputError(
            f'network.layout is "{keys.layout}", but {path} is no square of numbers, with or '
            "without names above and beside it. Remove any totals, units and thousands separators, "
            "or remove the key."
        )
    return None


def _entries(rows: list[list[str]], separator: str) -> np.ndarray:
    """A ValueError if a cell is no number, or if nothing shows what its comma marks."""
    cells = {cell for row in rows for cell in row}
    if not (mark := decimal_mark(sorted(cells))) and any("," in cell for cell in cells):
        if separator != ";":
            raise ValueError
        mark = ","
    values = {cell: number(cell or "0", mark or ".") for cell in cells}
    return np.array([[c if values[c] is None else values[c] for c in row] for row in rows], float)


def _square(
    rows: list[list[str]], labelled: bool, separator: str
) -> tuple[np.ndarray, list[str] | None] | None:
    """The last rows as a matrix, with the agents' names. `labelled` rows begin with theirs."""
    size = len(rows[-1]) - labelled
    if not 2 <= size <= len(rows):
        return None
    body, above = rows[-size:], rows[-size - 1] if len(rows) > size else []
    if any(len(row) != size + labelled for row in body):
        return None
    try:
        matrix = _entries([row[labelled:] for row in body], separator)
    except ValueError:
        return None
    heads = above[-size:] if len(above) >= size else []
    numeric = bool(heads) and all(re.fullmatch(r"[\d.,e+-]*", head) for head in heads)
    if labelled:
        names = [row[0] for row in body]
        if len({*names}) < size or any(re.match(r"-\d", name) for name in names):
            return None
        if {*heads} == {*names} and not (possible_marks(above[0]) and len(above) > size):
            return matrix[:, [heads.index(name) for name in names]], names
        counted = counts_up(names) or counts_up(names, 1)
        worded = not any(name[:1].isdigit() for name in names)
        return (matrix, None) if not numeric and size > 2 and (counted or worded) else None
    if numeric and not (counts_up(heads) or counts_up(heads, 1)):
        return None
    return matrix, heads if numeric else None


def _is_adjacency(matrix: np.ndarray, named_twice: bool, keys: Network) -> bool:
    """Three links with weights are a square too, but not one with these marks."""
    if named_twice or len(matrix) < 3:
        return named_twice
    symmetric = (matrix == matrix.T).all() and (len(matrix) > 3 or keys.weighted is None)
    binary, beside = np.isin(matrix, (0, 1)).all(), matrix - np.diag(matrix.diagonal())
    laplacian = (beside <= 0).all() or np.allclose(matrix.sum(axis=1), 0.0)
    return bool(not matrix.diagonal().any() or symmetric or binary or laplacian)
