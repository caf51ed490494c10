"""Finding the records in a JSON document, at any depth.

Records come in collections: an array of objects, an object whose keys are data (dates, strikes,
symbols), or a table written by columns. The records of a collection inherit the other
fields of the object that holds it: its heading.
"""

import functools
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..._errors import InputValueError
from .names import words

Path = tuple[str, ...]
_Members = list[tuple[str | None, Any]]  # a collection's items, with their keys if they have any

_SIDES = {"call", "calls", "ce", "put", "puts", "pe"}
_OF_QUOTES = {"bid", "bidprice", "strike", "strikeprice"}


class Place(NamedTuple):
    """Where a record is in the document."""

    path: Path = ()  # the names that lead to it, except those of calls or puts
    keys: Path = ()  # those that are data
    side: str = ""  # such as "calls", from a name on the way
    heading: dict[str, Any] = {}  # noqa: RUF012


class Record(NamedTuple):
    """A row's own cells, with nested names joined by dots, and its place."""

    fields: dict[str, Any]
    place: Place


def records_in(document: Any) -> list[Record]:
    """Every record of a document. One with no collection is itself a record, if it has a number."""
    if found := _records(document, Place(), listed=False):
        return found
    while isinstance(document, dict) and len(document) == 1:
        (document,) = document.values()
    numeric = isinstance(document, dict) and {int, float} & set(map(type, document.values()))
    return _records(document, Place()) if numeric else []


def frame_in(document: Any, name: str) -> tuple[Sequence[Any], list[str] | None] | None:
    """The rows and any names, if the document is in one of pandas' orients without records."""
    match document:
        case [list(), *_] if set(map(type, document)) == {list} and not _has_objects(document):
            return document, None
        case {"columns": list(names), "data": list(rows)}:
            if not all(type(row) is list and len(row) == len(names) for row in rows):
                raise InputValueError(f"{name} has rows in 'data' that do not match its 'columns'")
            index = document.get("index")
        case {} if document and all(map(_is_data, document)) and _is_flat(document.values()):
            names, index, rows = ["value"], list(document), [[x] for x in document.values()]
        case {} if len(document) > 1 and _is_grid(document) and any(document.values()):
            grid = _transposed(document) if _by_columns(document) else document
            names, index = list(next(iter(grid.values()))), list(grid)
            rows = [[row[label] for label in names] for row in grid.values()]
        case _:
            return None
    names = [str(as_cell(label)).replace(";", " ") for label in names]
    # Row numbers are not the user's data.
    counts = [*map(str, range(len(rows)))]
    if type(index) is list and len(index) == len(rows) and [*map(str, index)] != counts:
        names, rows = ["index", *names], [[x, *row] for x, row in zip(index, rows, strict=True)]
    return rows, names


def _by_columns(grid: dict[str, dict[str, Any]]) -> bool:
    """Whether the inner keys label the rows. If keys do not show it, a column has one type."""
    outer, inner = (all(map(_is_data, keys)) for keys in (grid, next(iter(grid.values()))))
    if outer != inner:
        return inner
    texts = ({type(x) is str for x in line.values() if x is not None} for line in grid.values())
    return all(len(kinds) < 2 for kinds in texts)


def _has_quotes(names: Iterable[str]) -> bool:
    """Whether fields with these names are those of an option."""
    return any(_words(name) & _OF_QUOTES for name in names)


def _is_data(key: str) -> bool:
    """Whether a key is a number, a date or a contract's symbol, rather than a field's name."""
    digits = sum(map(str.isdigit, key))
    return digits > (3 if any(map(str.isalpha, key)) else 0)


def as_cell(value: Any) -> Any:
    """A value as a cell. A list is written as in a book: 6m;1y, or 6m:1.5;1y:1.5 for pairs."""
    if not isinstance(value, list | dict):
        return "" if value is None else value
    items = [item if isinstance(item, list) else [item] for item in value]
    if isinstance(value, dict) or not all(map(_is_flat, items)):
        return json.dumps(value, ensure_ascii=False)
    return ";".join(":".join(map(str, item)) for item in items) + ";" * (len(items) == 1)


def _records(node: Any, place: Place, listed: bool = True) -> list[Record]:
    if (members := _members(node)) is not None:
        return _of_members(members, place)
    if not isinstance(node, dict):
        return [Record({"value": as_cell(node)}, place)] if listed and node else []
    leaves = list(_leaves(node))
    fields = {path: value for path, value, _ in leaves if not isinstance(value, list | dict)}
    inner = []
    for path, _, members in leaves:
        if members:
            sides = [side for name in path for side in _words(name) & _SIDES]
            within = place._replace(
                path=place.path + tuple(name for name in path if not _words(name) & _SIDES),
                side=sides[-1] if sides else place.side,
                heading=place.heading | _seen_from(path, fields),
            )
            inner += _of_members(members, within)
    # A contract may hold a list too, such as that of its deliverables, whose records are smaller.
    own = sum(len(path) == 1 for path in fields)
    if not listed or any(len(names) > own or _has_quotes(names) for names, _ in inner):
        return inner
    return [Record({".".join(path): as_cell(value) for path, value, _ in leaves}, place)]


def _of_members(members: _Members, place: Place) -> list[Record]:
    records = []
    for key, item in members:
        records += _records(item, place if key is None else place._replace(keys=(*place.keys, key)))
    return records


def _leaves(node: dict[str, Any], above: Path = ()) -> Iterator[tuple[Path, Any, _Members | None]]:
    """The values and collections in an object and in those inside it, each with its path."""
    for name, value in node.items():
        path, members = (*above, name), _members(value)
        if members is not None or not isinstance(value, dict):
            yield path, value, members
        elif not value:
            yield path, None, None
        elif _words(name) & _SIDES and _has_quotes(value):
            yield path, value, [(None, value)]
        else:
            yield from _leaves(value, path)


def _seen_from(collection: Path, fields: dict[Path, Any]) -> dict[str, Any]:
    """A heading's fields, named without the objects that they share with a collection."""
    seen = {}
    for path in sorted(fields, key=len):
        shared = itertools.takewhile(lambda pair: pair[0] == pair[1], zip(path, collection))  # noqa: B905
        seen[".".join(path[len(list(shared)) :])] = as_cell(fields[path])
    return seen


def _members(node: Any) -> _Members | None:
    """The items of a collection, or None if this is not one."""
    if isinstance(node, list):
        return [(None, item) for item in node] if _has_objects(node) else None
    if not isinstance(node, dict) or not node:
        return None
    if all(map(_is_data, node)):
        return list(node.items()) if not _is_flat(node.values()) else None
    first = next(iter(node.values()))
    if isinstance(first, dict) and first and all(map(_is_data, first)) and _is_grid(node):
        return list(_transposed(node).items())
    columns = {name: cells for name, cells in node.items() if isinstance(cells, list)}
    if 2 * len(columns) <= max(len(node), 2) or _has_objects(columns.values()):
        return None
    if len(set(map(len, columns.values()))) > 1:
        return None
    rows = zip(*columns.values(), strict=True)
    return [(None, node | dict(zip(columns, row, strict=True))) for row in rows]


def _is_grid(node: dict[str, Any]) -> bool:
    """Whether an object's values are all objects with the same keys, and no objects inside."""
    first = next(iter(node.values()))
    if not all(type(line) is dict and line.keys() == first.keys() for line in node.values()):
        return False
    cells = [cell for line in node.values() for cell in line.values()]
    # Under fields' names, arrays are columns. Under the labels of rows, they are lists in cells.
    return not _has_objects(cells) if all(map(_is_data, first)) else _is_flat(cells)


def _transposed(grid: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    keys = next(iter(grid.values()))
    return {key: {name: line[key] for name, line in grid.items()} for key in keys}


def _has_objects(values: Iterable[Any]) -> bool:
    """Whether any of the values is an object, or an array with one inside."""
    return any(type(x) is dict or (type(x) is list and _has_objects(x)) for x in values)


def _is_flat(values: Iterable[Any]) -> bool:
    """Whether none of the values is an object or an array."""
    return not any(isinstance(value, list | dict) for value in values)


@functools.lru_cache(maxsize=4096)
def _words(name: str) -> frozenset[str]:
    return frozenset(words(name))
