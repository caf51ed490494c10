"""What `jaxprice book` shows on a terminal, and says of the rows that have no price."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd
import typer

from ..._errors import either
from ..._io.book.as_of import AsOf
from ..._io.book.kinds import UNPRICED
from ..._io.book.names import find_columns
from ..._io.book.rows import Rows
from ..._io.cells import quote
from ..._io.models import MODELS
from ..._workflows.book.pricing import POSITION_COLUMNS
from ..flags.curves import level_words
from ..output import terminal
from ..output.messages import INCOMPLETE, note

_MAX_ERRORS_SHOWN = 5
_IDENTIFYING = ("symbol", "quantity", "style", "type", "strike", "expiry", "term")


def show(
    result: pd.DataFrame, frame: pd.DataFrame, rows: Rows, chosen: dict, file: str, hardware: str
) -> None:
    """A heading, each row's results for one unit, and with quantities the totals by underlying."""
    clear = rows.row_errors.clear
    models = np.array(list(MODELS))[np.unique(rows.model[clear] if clear.any() else rows.model)]
    dates = f", dates actual/365 from {_as_of_words(rows.as_of)}" if rows.as_of else ""
    under = f"under {either(models, 'and')}{dates}"
    terminal.show_line(f"{file}: {len(frame):,} rows {under}, on {hardware}")
    own, found = frame.shape[1], find_columns(frame, chosen)
    shown = sorted({0, *(found[name] for name in _IDENTIFYING if name in found)})
    end = result.shape[1] - len(POSITION_COLUMNS) * (rows.positions.units is not None)
    keys = shown.index(found["symbol"]) + 1 if found.get("symbol", own) in shown[:2] else 1
    terminal.show_frame(result.iloc[:, [*shown, *range(own, end)]], keys=keys)
    if rows.positions.units is not None:
        _show_totals(result.iloc[:, end:].to_numpy(), rows)


def _show_totals(positions: np.ndarray, rows: Rows) -> None:
    held = ~np.isin(rows.positions.kinds, UNPRICED)
    names = [name.removeprefix("position_") for name in POSITION_COLUMNS]
    each = pd.DataFrame(positions[held], columns=names)
    each["rows left out"] = each["value"].isna()
    underlyings = rows.positions.underlyings[held]
    nameless = "not named" if (underlyings != "").any() else "all"
    groups = np.where(underlyings == "", nameless, underlyings)
    totals = each.groupby(groups, sort=False).sum(min_count=1).reset_index(names="underlying")
    if not totals["rows left out"].any():
        totals = totals.drop(columns="rows left out")
    terminal.show_frame(totals, title="Totals by underlying", most=len(totals))
    terminal.show_remark(
        "Totals are of the results times quantity and multiplier. Vega and rho are for a change "
        "of 1, and theta for a year."
    )


def _as_of_words(as_of: AsOf) -> str:
    """What the dates of a book count from."""
    if as_of.column:
        return f"the column {quote(as_of.column)}"
    timed = isinstance(as_of.shared, datetime.datetime)
    return f"{as_of.shared:%Y-%m-%d %H:%M}" if timed else str(as_of.shared)


def report_as_of(rows: Rows, frame: pd.DataFrame, from_market: bool) -> None:
    """Say what dates count from, unless a column was named for the purpose."""
    if rows.as_of is None or rows.as_of.named:
        return
    if from_market:
        note(f"Dates count from the market's day, {rows.as_of.shared}.")
    else:
        day = "the file's own day, " if "file_as_of" in frame.attrs else "today, "
        words = day * (not rows.as_of.column) + _as_of_words(rows.as_of)
        note(f"Dates count from {words}; --as-of sets another day.")


def report_curves(rows: Rows) -> None:
    """Say what each curve was taken to be, and how many rows it serves."""
    priced = rows.row_errors.clear
    for name, curve in rows.market.curves.items():
        served = priced if name == "forward" else priced & rows.market.curved[name]
        note(f"{served.sum():,} of {len(served):,} rows use the {level_words(name, curve.words)}.")


def report_errors(rows: Rows) -> None:
    """Count the bad rows by reason, and end with the status that says that there are some."""
    options = np.isnan(rows.positions.share_prices) & ~np.isin(rows.positions.kinds, UNPRICED)
    bad = np.flatnonzero(options & ~rows.row_errors.clear)
    if not len(bad):
        return
    reasons = rows.row_errors.reasons[bad].tolist()
    note(f"{len(bad):,} of {len(rows.style):,} rows have no price; the status column says why.")
    for reason, count in Counter(reasons).most_common(_MAX_ERRORS_SHOWN):
        others = f" and {count - 1:,} more" if count > 1 else ""
        note(f"row {bad[reasons.index(reason)] + 1}{others}: {reason}")
    raise typer.Exit(INCOMPLETE)
