"""Reading an option chain."""

import functools

import numpy as np
import pandas as pd

from ..._public import public
from .._book.names import KNOWN
from .._book.vocabulary import CALL, meanings, says
from .._reading import Source, Table, listed, read_table
from .._reading.columns import as_typed, choose_column, plain_name
from .layout import Side, holds_symbols, preamble_spot, preamble_time, sides, symbol_parts

_NAMES = {
    "expiry": KNOWN["expiry"],
    "strike": ["strike", "strikeprice"],
    "bid": ["bid", "bidprice"],
    "ask": ["ask", "askprice", "offer"],
    "spot": ["spot", "spotprice", "stockprice", "underlyingprice", "underlyinglast"],
    "as_of": ["asof", "quotedate", "valuationdate", "date"],
}
_HEADER = _NAMES | {
    side: [*_NAMES[side], *(f"{mark}{side}" for mark in ("c", "call", "calls")), f"{side}call"]
    for side in ("bid", "ask")
}


@public
def read_chain(
    path: Source,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A chain of quotes, as CBOE or yfinance exports it, with a row for each contract.

    The columns are symbol, expiry, strike, call, bid, ask, spot and as_of, and then the file's
    others under their own names. What the file does not give, or cannot be read, is missing. An
    OCC symbol supplies the expiry, type and strike that have no column. A call and a put that share
    a line become two rows, one after the other. Strikes, quotes and the spot are in the file's own
    units. docs/books.md lists the layouts.

    Args:
        path: A CSV, workbook or Parquet file; an open file; or "-" for standard input.
        sheet: The sheet of a workbook that has several chains.
        dayfirst: Whether 03/04/2027 is in April. Needed only if nothing shows it.
        decimal: "." or ",". Needed only if no number shows it.

    >>> import io
    >>> from jaxprice.tables import read_chain
    >>> text = "contractSymbol,bid,ask\\nXYZ270319P00097500,2.10,2.25\\n"
    >>> read_chain(io.StringIO(text)).loc[:, "expiry":"ask"]
          expiry  strike   call  bid   ask
    0 2027-03-19    97.5  False  2.1  2.25
    """
    table = read_table(path, _HEADER, sheet=sheet)
    if table.frame.empty:
        raise ValueError(f"{table.raw.name} has a header but no contracts")
    if table.overflowing.any():
        raise ValueError(
            f"line {table.frame.index[table.overflowing][0]} of {table.raw.name} has more cells "
            "than the header: put quotes round a number that holds the separator"
        )
    parts = [_contracts(table, side, dayfirst, decimal) for side in sides(table)]
    names = parts[0].columns
    chain = pd.concat([part.set_axis(range(len(names)), axis=1) for part in parts])
    chain = chain.set_axis(names, axis=1).sort_index(kind="stable").reset_index(drop=True)
    call = chain["call"] == 1
    chain["call"] = (
        call.astype("boolean").mask(chain["call"].isna()) if chain["call"].hasnans else call
    )
    return chain


def _contracts(
    table: Table, side: Side, dayfirst: bool | None, decimal: str | None
) -> pd.DataFrame:
    cells, found = table.frame, _find(table, side)

    def numbers(name: str) -> pd.Series:
        values = table.numbers(found[name], decimal).values if name in found else np.nan
        return pd.Series(values, cells.index)

    def dates(name: str) -> pd.Series:
        values = table.dates(found[name], dayfirst).values if name in found else pd.NaT
        return pd.Series(values, cells.index, "M8[s]")

    symbols = cells.iloc[:, found["symbol"]] if "symbol" in found else pd.Series("", cells.index)
    symbols = symbols.astype("str").str.strip().mask(lambda texts: texts == "")
    coded = symbol_parts(symbols)
    try:
        expiry = dates("expiry").fillna(coded["expiry"].astype("M8[s]"))
    except ValueError:
        if "symbol" not in found:
            raise
        expiry = coded["expiry"].astype("M8[s]")  # The symbols settle dates that read two ways.
    call = coded["call"].fillna(np.nan if side.call is None else float(side.call))
    if "call" in found:
        said = meanings(cells.iloc[:, found["call"]], "type")
        call = call.mask(said >= 0, (said == CALL).astype(float))
    chain = pd.DataFrame(
        {
            "symbol": symbols,
            "expiry": expiry,
            "strike": numbers("strike").fillna(coded["strike"]),
            "call": call,
            "bid": numbers("bid"),
            "ask": numbers("ask"),
            "spot": numbers("spot").fillna(preamble_spot(table, decimal)),
            "as_of": dates("as_of").fillna(preamble_time(table) or np.nan),
        }
    )
    _require_agreement(chain, coded, table.raw.name)
    others = [
        as_typed(cells.iloc[:, at], functools.partial(table.numbers, at, decimal)).rename(
            f"file_{name}" if name in chain else name
        )
        for name, at in zip(side.names, side.positions, strict=True)
        if at not in found.values()
    ]
    # One side of a line is empty where only the other is listed. A footer has none of these.
    quoted = chain[["bid", "ask"]].notna().any(axis=1) | coded["call"].notna()
    alone = chain["strike"].notna() & (side.call is None)
    total = chain["expiry"].isna() & cells.iloc[:, 0].astype("str").str.match("(?i)total|sum")
    return pd.concat([chain, *others], axis=1)[(quoted | alone) & ~total]


def _find(table: Table, side: Side) -> dict[str, int]:
    """The position of each of our columns that the side has."""
    frame = table.frame
    names = {at: plain_name(name) for name, at in zip(side.names, side.positions, strict=True)}
    claims = {
        ours: [at for at, name in names.items() if name in spellings]
        for ours, spellings in _NAMES.items()
    }
    claims["as_of"] = sorted(claims["as_of"], key=lambda at: names[at] == "date")[:1]
    claims["symbol"] = [at for at in names if holds_symbols(frame.iloc[:, at])][:1]
    claims["call"] = [
        at for at in names if names[at] in KNOWN["type"] and says(frame.iloc[:, at], "type")
    ]
    found = {ours: choose_column(frame, at, ours, "") for ours, at in claims.items() if at}
    needed = ["bid", "ask"]
    if "symbol" not in found:
        needed += ["strike", "expiry"] + ["call"] * (side.call is None)
    if missing := ["type" if name == "call" else name for name in needed if name not in found]:
        raise ValueError(
            f"{table.raw.name} has no {' or '.join(missing)} among its columns "
            f"{listed(frame.columns, 12)}: a chain needs bid and ask, and either OCC symbols or "
            "strike, expiry and type"
        )
    return found


def _require_agreement(chain: pd.DataFrame, coded: pd.DataFrame, name: str) -> None:
    # Older symbols are dated on the Saturday after the last day of trading.
    slack = {"expiry": pd.Timedelta(days=2), "strike": 0.006, "call": 0}
    for column, allowed in slack.items():
        apart = (chain[column] - coded[column]).abs() > allowed
        if apart.any():
            raise ValueError(
                f"on line {apart.idxmax()} of {name} the {column.replace('call', 'type')} is not "
                f"that of the symbol {chain['symbol'][apart].iloc[0]}: correct one, or remove "
                "its column"
            )
