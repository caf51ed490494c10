"""The price history that `grid` and `backtest` read."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._errors import InputValueError
from ..output.files import source, source_name
from ..output.messages import progress

if TYPE_CHECKING:
    import pandas as pd


def load_history(
    path: Path, start: datetime.date | None, end: datetime.date | None, **layout: Any
) -> "pd.Series":
    """The prices from `start` to `end`, both included. `layout` goes to `read_history`."""
    if start and end and start > end:
        raise InputValueError(f"--start {start} is after --end {end}; swap them")
    file = source(path)
    with progress(f"Reading {source_name(path)}"):
        from ...tables import read_history

        history = read_history(file, **layout)
    days = history.index.to_numpy().astype("datetime64[D]")
    chosen = history[(days >= (start or days[0])) & (days <= (end or days[-1]))]
    if chosen.empty:
        raise InputValueError(
            f"{source_name(path)} runs from {days[0]} to {days[-1]}, and has no price between "
            "--start and --end; move them"
        )
    return chosen


def prices_a_year(history: "pd.Series", given: float | None) -> float:
    """--periods-per-year, or else what the history's dates show."""
    from ..._models.history import checked_frequency

    return checked_frequency(given, history)


def history_words(path: Path, history: "pd.Series") -> str:
    """Which data a heading stands on."""
    first, last = history.index.to_numpy()[[0, -1]].astype("datetime64[D]")
    column = f" (column '{history.name}')" if history.name else ""
    return f"{len(history):,} prices in {source_name(path)}{column}, {first} to {last}"
