"""Reading an option chain."""

import datetime
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..._public import public
from ..book.vocabulary import meanings
from ..cells import RawTable, Source, Table, find_header, listed, quote, read_table
from ..cells.columns import matches
from ..cells.dates import date_cells, day
from ..cells.labels import columns_named
from ..cells.sections import TOTAL_LABEL, join_sections
from ..cells.table import Known
from ..vendors.vendors import CHAIN_VENDORS, vendor_of
from .assembly import assemble
from .cells import Reading, SideCells
from .headings import read_headings
from .names import HEADER, INPUTS
from .sides import sides

_BY_SIDE = tuple(f"{side}_{name}" for side in ("call", "put") for name in ("bid", "ask"))
_PLAIN_NUMBER = re.compile(r'(?:^|(?<=[,;|\t]))[ "]*\d+(?:\.\d+)?[ "]*(?=[,;|\t]|$)')


@public
def read_chain(
    path: Source,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Hashable] | None = None,
    expiry: datetime.date | str | None = None,
) -> pd.DataFrame:
    """A chain of quotes, as an exchange, vendor or broker exports it, with a row for each contract.

    The columns are symbol, expiry, strike, call, bid, ask, spot and as_of, and then the file's
    others under their own names. What the file does not give is missing. What has no column comes
    from the contract's symbol, or from the title, section heading or footer. A call and a put that
    share a line become two rows, one after the other. docs/books.md lists the layouts.

    Strikes and quotes are in the units of the spot. If a layout has others, such as thousandths or
    coins, they are converted, and `attrs["conversions"]` says so. Times that came with a zone are
    on the market's clock, whose zone is in `attrs["zone"]`. If any cell cannot be read, a column
    `read_error` says why, and `chain_vols` gives that as the row's status.

    Args:
        path: A CSV, JSON, workbook or Parquet file; an open file; or "-" for standard input.
        sheet: The sheet of a workbook that has several chains.
        dayfirst: Whether 03/04/2027 is in April. Needed only if nothing shows it.
        decimal: "." or ",". Needed only if no number shows it.
        columns: The columns with unusual names, as in `{"bid": "Buy", "ask": "Sell"}`.
        expiry: The expiry of the contracts for which the file gives none.

    >>> import io
    >>> from jaxprice.tables import read_chain
    >>> text = "contractSymbol,bid,ask\\nXYZ270319P00097500,2.10,2.25\\n"
    >>> read_chain(io.StringIO(text)).loc[:, "expiry":"ask"]
          expiry  strike   call  bid   ask
    0 2027-03-19    97.5  False  2.1  2.25
    """
    given = day(expiry, "expiry")
    columns = {"type" if name == "call" else name: x for name, x in (columns or {}).items()}
    known = HEADER | {name: [*HEADER.get(name, []), str(label)] for name, label in columns.items()}
    table = read_table(
        path, known, sheet=sheet, find=_find_quotes, is_wanted=lambda x: "bid" in x.positions
    )
    if table.frame.empty:
        raise InputValueError(f"{table.raw.name} has a header but no contracts")
    table, chosen = _with_chosen_sides(table, columns)
    halves = sides(table.frame, chosen.get("bid"))
    vendor = vendor_of(halves[0].names, CHAIN_VENDORS)
    halves = [SideCells(table, side, Reading(dayfirst, decimal, vendor, chosen)) for side in halves]
    quoted, others = _sorted_lines(table, halves)
    if not quoted.any():
        _require_inputs(table, halves, dated=given is not None, typed=False)
        raise InputValueError(f"{table.raw.name} has no line with a strike, a symbol or a quote")
    for half in halves:
        half.keep(quoted)
    order = halves[0].order_of_dates()
    for half in halves:
        half.reading = half.reading._replace(dayfirst=order)
    headings = read_headings(table, halves[0], others, given)
    dated = given is not None or not np.isnat(headings.expiry).all()
    _require_inputs(table, halves, dated, typed=not np.isnan(headings.call).all())
    _warn_of_strays(table, others.intersection(table.frame.index[~quoted]))
    return assemble(halves, headings)


def _sorted_lines(table: Table, halves: list[SideCells]) -> tuple[np.ndarray, pd.Index]:
    """Which of the table's rows have contracts, and the file's lines that may be headings."""
    sure, quoted = np.any([half.lines() for half in halves], axis=0)
    # A total has sums where the quotes are.
    totals = quoted & np.all([half.named["call"].isna() for half in halves], axis=0)
    totals[totals] = matches([table.frame.iloc[:, 0][totals]], TOTAL_LABEL)
    # SUM is a ticker too.
    expiry, kind = (halves[0].cells(name)[totals] for name in ("expiry", "type"))
    totals[totals] = ~date_cells(expiry, False).dated & (meanings(kind, "type") < 0)
    taken = table.frame.index[sure | totals].union(list(table.headers))
    return quoted & ~totals, table.raw.cells.index.difference(taken)


def _find_quotes(raw: RawTable, known: Known, at_least: int) -> Table | None:
    table = find_header(raw, known, at_least)
    if table is None:
        return None
    wanted = table.positions.keys() & {"strike", "bid", "ask"}
    # With no strike, a header of bid and ask may be that of the underlying's own quote.
    return join_sections(
        table, known, {"strike", "bid"}, lambda _, keys: "strike" in wanted and keys >= wanted
    )


def _with_chosen_sides(table: Table, columns: dict[str, Hashable]) -> tuple[Table, dict[str, str]]:
    """The chosen columns by input. One chosen for a side is copied under a name that says so."""
    places = {
        name: columns_named(table.frame, name, label, (*INPUTS, *_BY_SIDE))[0]
        for name, label in columns.items()
    }
    frame, chosen = table.frame.copy(deep=False), {}
    for name, at in sorted(places.items(), key=lambda item: item[1]):
        if name in _BY_SIDE:
            side, name = name.split("_")
            chosen[name] = f"chosen_{name}"
            frame[f"{side}_chosen_{name}"] = table.frame.iloc[:, at]
        else:
            chosen[name] = str(table.frame.columns[at])
    return replace(table, frame=frame), chosen


def _require_inputs(table: Table, halves: list[SideCells], dated: bool, typed: bool) -> None:
    half, needed = halves[0], ["bid", "ask"]
    if "symbol" not in half.found:
        typed |= len(halves) > 1 or half.has_types()
        dated = dated or "expiry" in half.found or half.has_terms()
        needed += ["strike"] + ["expiry"] * (not dated) + ["type"] * (not typed)
    if missing := [name for name in needed if any(name not in half.found for half in halves)]:
        flags = " ".join(f"--column {name}=NAME" for name in missing)
        one = ", or give the one expiry with expiry= (--expiry DATE)" * ("expiry" in missing)
        one += "; for calls alone, name the call_bid and the call_ask" * ("type" in missing)
        raise InputValueError(
            f"{table.raw.name} has no {' or '.join(missing)} among its columns "
            f"{listed(table.frame.columns, 40)}: say which with columns= ({flags}){one}"
        )


def _warn_of_strays(table: Table, lines: pd.Index) -> None:
    """Warn of lines that have several numbers, none of them where a strike or a quote belongs."""
    texts = {line: ",".join(filter(None, cells)) for line, cells in table.raw.lines(lines).items()}
    if strays := [line for line, text in texts.items() if len(_PLAIN_NUMBER.findall(text)) > 2]:
        warn(
            f"in {table.raw.name}, skipped {len(strays):,} line{'s' * (len(strays) > 1)} with no "
            f"strike or quote in its column, such as {quote(texts[strays[0]])} on line {strays[0]}"
        )
