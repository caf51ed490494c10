"""JSON text, or JSON lines, as Python's lists and dicts."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np

from ..._errors import InputValueError
from .names import quote

MAX_NESTING = 32
MARKET_FORMAT = "jaxprice market"

# A comment above is not JSON either, but the message should say so.
_START = re.compile(r"""\s*+(?:(?://|#|```).*+\s*+)*+(?:\{\s*["'}]|\[\s*[][{])""")
_SPACE = re.compile(r"\s*")
_NOT_BRACKETS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[^][{}"]+', re.DOTALL)
_SURROGATE = re.compile(r"\\ud[89a-f]", re.IGNORECASE)


def is_json(text: str) -> bool:
    """Whether a text starts as an object does, or an array of objects or of arrays."""
    return bool(_START.match(text))


def parse_json(text: str, name: str) -> Any:
    """The text's one value, or a list of those that follow each other, as in JSON lines."""
    brackets = np.frombuffer(_NOT_BRACKETS.sub("", text).encode(), "S1")
    if np.where(np.isin(brackets, [b"[", b"{"]), 1, -1).cumsum().max(initial=0) > MAX_NESTING:
        raise InputValueError(
            f"{name} is JSON nested deeper than the limit of {MAX_NESTING} levels: save its "
            "records alone"
        )
    decoder = json.JSONDecoder(
        object_pairs_hook=with_unique_keys, parse_int=_integer, parse_constant=str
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


def _integer(digits: str) -> int | str:
    """A number too long for a float stays text, as it may be an id."""
    return int(digits) if len(digits) < 16 else digits
