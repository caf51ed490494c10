"""The market that `price_book` and `chain_vols` are given beside a table."""

import datetime
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from ..._curves.base import Curve
from ..._curves.dividends import CashDividends
from ..._curves.surface import VolSurface
from ..._errors import InputTypeError, InputValueError, warn
from ..._runtime.inputs import NON_NEGATIVE, host_numbers, require
from ..cells import quote
from ..curves.pillars import Pillars
from ..market.snapshot import Surface
from ..text import spellings
from .inputs import SCALES
from .market import Level

Dividends: TypeAlias = CashDividends | str | Sequence[tuple[datetime.date | str | float, float]]


def require_frame(name: str, frame: object, reader: str) -> None:
    """Refuse what is not a DataFrame, such as the path of a file."""
    if not isinstance(frame, pd.DataFrame):
        raise InputTypeError(
            f"{name} must be a DataFrame, not {type(frame).__name__}; read a file with {reader}"
        )


def one_number(name: str, value: float | None) -> float | None:
    """A number for all rows, with a warning if it looks like a percentage."""
    if value is None:
        return None
    values = host_numbers(name, value)
    if values.ndim:
        raise InputValueError(f"{name} must be one number; put one for each row in a column")
    if name in SCALES and abs(values) > SCALES[name].usual:
        warn(f"{name}={value} is taken as {100 * values:g}%")
    return float(values)


def one_level(name: str, value: Any) -> Level | None:
    """A number, a curve or a surface for all rows."""
    if isinstance(value, VolSurface):
        value._require_place(name)
        return Surface.of(value)
    if isinstance(value, Curve):
        return Pillars.of(name, value)
    # Only the command line gives a function, for a curve that waits for the table's day.
    return cast(Level, value) if callable(value) else one_number(name, value)


def payments(dividends: Dividends | None) -> spellings.Payments:
    """One schedule for all rows, from any of its forms."""
    if dividends is None:
        return ()
    if isinstance(dividends, str):
        return spellings.dividends(dividends)
    if isinstance(dividends, CashDividends):
        if dividends.times.ndim > 1 or dividends.amounts.ndim > 1:
            raise InputValueError(
                "dividends must be one schedule; put one for each row in a column"
            )
        return list(zip(dividends.times.tolist(), dividends.amounts.tolist(), strict=True))
    is_list = isinstance(dividends, list | tuple)
    if not is_list or not all(isinstance(x, list | tuple) and len(x) == 2 for x in dividends):
        raise InputTypeError(
            "dividends must be CashDividends(times, amounts), (ex-date, amount) pairs or text such "
            f"as '2027-03-19:1.5', not {quote(dividends)}; a yield goes in dividend_yield"
        )
    return [(_ex_date(when), _not_negative("amount", amount)) for when, amount in dividends]


def _ex_date(when: datetime.date | str | float) -> datetime.date | float:
    if isinstance(when, datetime.date | np.datetime64):
        return spellings.date(str(when))
    if not isinstance(when, str):
        return _not_negative("time", when)
    ex = spellings.date_or_term(when)
    return float(ex.years) if isinstance(ex, spellings.Term) else ex


def _not_negative(name: str, value: float) -> float:
    values = host_numbers(f"a dividend's {name}", value)
    require(f"a dividend's {name}", values, NON_NEGATIVE.holds(values), NON_NEGATIVE.wanted)
    return float(values)
