"""A JSON file as raw tables: one for each place that has records, as a workbook has sheets."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from .cells import is_missing
from .columns import matches
from .dates import date_cells
from .json_records import Record, as_cell, frame_in, records_in
from .names import fold, quote, words
from .numbers import looks_numeric
from .raw_table import RawTable, without_blank_rows
from .source import check_cells
from .workbooks import chosen_sheet

# Above a chain's records, these are the underlying's.
_QUOTES, _PRICES = {"bid", "ask", "bidprice", "askprice"}, {"last", "lastprice", "price"}
_TERMS = _QUOTES | {"strike", "strikeprice", "type", "optiontype", "contracttype"}
_TERMS |= {"expiry", "expirydate", "expiration", "expirationdate"}
_NOT_OWN = re.compile(r"underl|stock|spot|index|prev", re.IGNORECASE)
MAX_NESTING = 32
MARKET_FORMAT = "jaxprice market"

# An object, or an array of objects or of arrays. A comment above gets JSON's own message.
JSON_START = re.compile(r"""\s*+(?:(?://|#|```).*+\s*+)*+(?:\{\s*["'}]|\[\s*[][{])""")
_SPACE = re.compile(r"\s*")
_NOT_BRACKETS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[^][{}"]+', re.DOTALL)
_SURROGATE = re.compile(r"\\ud[89a-f]", re.IGNORECASE)


def read_json(text: str, name: str, sheet: str | int | None) -> list[RawTable]:
    """The table at the place that `sheet` names, such as "data.options", or else all of them."""
    document = _parse(text, name)
    match document:
        case {"schema": {"fields": _}, "data": [dict(), *_] as rows} if sheet is None:
            return [_table(records_in(rows), name)]
    if sheet is None and (frame := frame_in(document, name)):
        return [_raw(*frame, name)]
    places: dict[str, list[Record]] = {}
    for record in records_in(document):
        places.setdefault(".".join(record.place.path), []).append(record)
    titles = [title for title in places if not _is_copy(title, places)]
    if not titles:
        lists = [x for x in document.values() if type(x) is list] if type(document) is dict else []
        if len(set(map(len, lists))) > 1:
            raise InputValueError(f"{name} has lists of different lengths, so they are not columns")
        only = quote(" ".join(text.split()))
        raise InputValueError(f"{name} is JSON with no records, but only {only}")
    if sheet is None and len(titles) == 1:
        return [_table(places[titles[0]], name)]
    return [
        replace(_table(places[title], f"{quote(title)} of {name}"), sheet=title)
        for title in (titles if sheet is None else [chosen_sheet([*places], sheet, name)])
    ]


def _is_copy(title: str, places: dict[str, list[Record]]) -> bool:
    """Whether a place only repeats quotes that a larger or an earlier one has, as NSE's does."""
    # Two accounts may well hold the same position.
    if not _has_bids(places[title][0].fields):
        return False

    def contents(title: str) -> set[tuple]:
        return {(place.side, place.keys, *fields.items()) for fields, place in places[title]}

    larger = sorted(places, key=lambda other: -len(places[other]))
    return any(contents(title) <= contents(other) for other in larger[: larger.index(title)])


def _has_bids(labels: Iterable[str]) -> bool:
    return bool({"bid", "bidprice", "buy"} & {*words(" ".join(labels))})


def _table(records: list[Record], name: str) -> RawTable:
    """The records' keys, their own fields, their side, and then their headings' fields."""
    own = list(dict.fromkeys(label for fields, _ in records for label in fields))
    headings = {id(place.heading): place.heading for _, place in records}.values()
    above = list(dict.fromkeys(label for heading in headings for label in heading))
    depth = max(len(place.keys) for _, place in records)
    check_cells(len(records), depth + len(own) + len(above), name)
    # Schwab follows an expiry with its days, as in 2027-03-19:64.
    levels = itertools.zip_longest(*(place.keys for _, place in records), fillvalue="")
    keys = [[re.sub(r"(?<=-\d\d):\d+$", "", key) for key in level] for level in levels]
    columns = [(_key_name(pd.Series(level, dtype=object)), level) for level in keys]
    is_chain = _has_bids(own)
    short = _short_names(own) if is_chain else {}
    columns += [(short.get(x, x), [fields.get(x, "") for fields, _ in records]) for x in own]
    taken = {"status", *(fold(label) for label, _ in columns)}  # an API response's, not a row's
    sides = [place.side for _, place in records]
    typed = (matches([pd.Series(x, dtype=object)], "calls?|puts?|[cp]e?").all() for _, x in columns)
    if any(sides) and not any(typed):
        columns.append(("call or put", sides))
    for label in above:
        cells = [place.heading.get(label, "") for _, place in records]
        if fold(label) in _QUOTES or (fold(label) in _PRICES and is_chain):
            label = f"underlying {label}"
        columns.append((f"heading {label}" if fold(label) in taken else label, cells))
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    return replace(_raw(rows, [label for label, _ in columns], name), inherited=len(above))


def _short_names(labels: list[str]) -> dict[str, str]:
    """The last names of a chain's nested terms and quotes, where only one field has that name."""
    ends = {x: x.rpartition(".")[2] for x in labels if not _NOT_OWN.search(x)}
    counts = Counter(map(fold, ends.values()))
    return {x: end for x, end in ends.items() if fold(end) in _TERMS and counts[fold(end)] == 1}


def _key_name(keys: pd.Series) -> str:
    """A name for some keys. A chain takes dates for expiries, and numbers for strikes."""
    keys = keys[~is_missing(keys)]
    dates = date_cells(keys, False)
    if dates.dated.all() and not (dates.counted & (keys.str.len() < 8)).any():
        return "date key"
    return "number key" if looks_numeric(keys).all() and "0" not in set(keys) else "key"


def _raw(rows: Sequence[Any], names: list[str] | None, name: str) -> RawTable:
    width = max(map(len, rows), default=len(names or ()))
    check_cells(len(rows), width, name)
    cells = np.full((len(rows), max(width, 1)), "", object)
    for line, row in zip(cells, rows, strict=True):
        line[: len(row)] = [*map(as_cell, row)]
    if (frame := without_blank_rows(cells)).empty:
        raise InputValueError(f"{name} is JSON with no records")
    return RawTable(frame, name, separator=",", names=names)


def _parse(text: str, name: str) -> Any:
    """The text's one value, or a list of those that follow each other, as in JSON lines."""
    brackets = np.frombuffer(_NOT_BRACKETS.sub("", text).encode(), "S1")
    if np.where(np.isin(brackets, [b"[", b"{"]), 1, -1).cumsum().max(initial=0) > MAX_NESTING:
        raise InputValueError(
            f"{name} is JSON nested deeper than the limit of {MAX_NESTING} levels: save its "
            "records alone"
        )
    decoder = json.JSONDecoder(
        object_pairs_hook=with_unique_keys,
        # A number too long for a float stays text, as it may be an id.
        parse_int=lambda digits: int(digits) if len(digits) < 16 else digits,
        parse_constant=str,
    )
    values, at = [], 0
    try:
        while (space := _SPACE.match(text, at)) and space.end() < len(text):
            value, at = decoder.raw_decode(text, space.end())
            values.append(value)
        if _SURROGATE.search(text):
            # A lone surrogate is not a character, and pandas cannot hold it.
            values = json.loads(json.dumps(values, ensure_ascii=False).encode(errors="replace"))
    except ValueError as error:
        raise InputValueError(f"{name} is JSON that is damaged or cut short: {error}") from None
    if isinstance(values[0], dict) and values[0].get("format") == MARKET_FORMAT:
        raise InputValueError(
            f"{name} is a saved market, not a table: give it to read_market (--market)"
        )
    return values[0] if len(values) == 1 else values


def with_unique_keys(members: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook` that refuses a repeated key."""
    if len(whole := dict(members)) < len(members):
        ((key, _),) = Counter(key for key, _ in members).most_common(1)
        raise InputValueError(f"an object has the key {quote(key)} twice")
    return whole
