"""A column of numbers, with the decimal mark inferred from the whole column."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..text.number_shapes import NumberSpelling, number_spelling
from .cells import Cells, by_type
from .names import cite, quote, titled

_Group = tuple[np.ndarray, np.ndarray, NumberSpelling]  # the rows of one shape, and their digits


class ParsedNumbers(NamedTuple):
    """A column read as numbers; all but `currencies` have an element for each cell."""

    values: np.ndarray  # float64, NaN where missing or bad; 5% is 0.05
    missing: np.ndarray  # blank, or a missing-value marker
    bad: np.ndarray  # something else that is not a finite number
    percent: np.ndarray  # written with a percent sign
    currencies: frozenset[str]  # the currency signs found


def parse_numbers(
    column: pd.Series, decimal: str | None = None, hint: Callable[[], str | None] | None = None
) -> ParsedNumbers:
    """Read a column as numbers.

    `decimal` is "." or ",". Without it the column decides; where it cannot (every cell is like
    1,234), `hint` is asked for the mark of the rest of the file, and failing that this raises.

    >>> parse_numbers(pd.Series(["$1,250.50", "5%", "(3)", "n/a"])).values.tolist()
    [1250.5, 0.05, -3.0, nan]
    """
    check_decimal(decimal)
    cells = by_type(column)
    values, missing, groups = cells.numbers, cells.missing, _groups(cells)
    decimal = decimal or _infer_mark(column, groups, hint)
    percent = np.zeros(len(column), bool)
    for rows, digits, spelled in groups:
        if decimal in spelled.templates:
            template = np.frombuffer(spelled.templates[decimal].encode(), np.uint8)
            text = np.tile(template, (len(rows), 1))
            text[:, template == ord("9")] = digits
            with np.errstate(over="ignore"):
                values[rows] = text.view(f"S{len(template)}")[:, 0].astype(float)
            values[rows] /= spelled.divisor
            percent[rows] = spelled.percent
    values[np.isinf(values)] = np.nan
    currencies = frozenset(spelled.currency for _, _, spelled in groups) - {""}
    return ParsedNumbers(values, missing, np.isnan(values) & ~missing, percent, currencies)


def check_decimal(decimal: object) -> None:
    """Refuse an invalid decimal mark."""
    if decimal not in (None, ".", ","):
        raise InputValueError(f"decimal= (--decimal) must be '.' or ',', not {quote(decimal)}")


def looks_numeric(column: pd.Series) -> np.ndarray:
    """Which cells are numbers under one decimal mark or the other."""
    cells = by_type(column)
    return ~np.isnan(cells.numbers) | cells.shaped(number_spelling)


def required_marks(columns: Iterable[pd.Series]) -> set[str]:
    """The decimal marks that at least one cell of these columns requires."""
    votes = _votes([group for column in columns for group in _groups(by_type(column))])
    return {mark for mark in ".," if len(votes[mark])}


def _groups(cells: Cells) -> list[_Group]:
    """The texts that are numbers, by shape."""
    spellings = zip(cells.shapes.values(), map(number_spelling, cells.shapes), strict=True)
    return [(rows, cells.digits(rows), spelled) for rows, spelled in spellings if spelled]


def _votes(groups: list[_Group]) -> dict[str, np.ndarray]:
    """The rows that need a decimal point, those that need a comma, and the ambiguous ones."""
    votes = {key: [np.empty(0, int)] for key in (".", ",", "either")}
    for rows, digits, (templates, *_) in groups:
        if len(templates) == 1:
            votes[next(iter(templates))].append(rows)
        elif templates["."] != templates[","]:
            # The comma of 0,125 cannot separate thousands.
            fraction = digits[:, 0] == ord("0")
            votes["." if ".9" in templates["."] else ","].append(rows[fraction])
            votes["either"].append(rows[~fraction])
    return {key: np.concatenate(rows) for key, rows in votes.items()}


def _infer_mark(
    column: pd.Series, groups: list[_Group], hint: Callable[[], str | None] | None
) -> str:
    points, commas, either = _votes(groups).values()
    remedy = "give the decimal mark, '.' or ',', with decimal= (--decimal)"
    if len(points) and len(commas) and (len(either) or len(points) == len(commas)):
        raise InputValueError(
            f"{titled(column)} mixes decimal marks, with {cite(column, points.min())} and "
            f"{cite(column, commas.min())}: correct one, or {remedy}"
        )
    if len(points) or len(commas) or not len(either):
        return "," if len(commas) > len(points) else "."
    if mark := hint and hint():
        return mark
    raise InputValueError(
        f"{titled(column)} reads two ways, as the mark in {cite(column, either.min())} may set off "
        f"decimals or thousands: {remedy}"
    )
