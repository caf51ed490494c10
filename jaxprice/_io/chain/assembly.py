"""One frame of contracts, from a chain's cells, its symbols and the headings above them."""

import numpy as np
import pandas as pd

from ..._errors import InputValueError, warn
from ..cells.clocks import has_zones, with_times
from ..cells.columns import or_else
from ..cells.dates import date_cells
from ..cells.numbers import looks_numeric
from ..cells.sections import stacked
from ..vendors.listings import Listings
from ..vendors.naming import disagreements
from .cells import SideCells
from .headings import Headings
from .names import convention_columns
from .sides import tell_calls_from_puts
from .units import from_vendors_units, in_money

READ_ERROR = "read_error"


def assemble(halves: list[SideCells], headings: Headings) -> pd.DataFrame:
    """The contracts of every side, in the order of the file's lines."""
    first, vendor = halves[0], halves[0].reading.vendor
    others = [_with_conventions(half, headings) for half in halves]
    listings = Listings(first.named, convention_columns(others[0]), vendor.venue)
    zone = listings.main_venue.zone
    stamps = first.cells("as_of").astype("str").head(100)
    if (listings.venue == "").all() and stamps.str.contains(r":\d\d(?:\.\d+)? ?\+(?!00)\d\d").any():
        warn(
            "the quotes' times are moved to New York, as nothing says where the options are "
            "listed; for another market give calendar= (--calendar)"
        )
    parts = [_side_contracts(half, headings, zone) for half in halves]
    kept = [np.ones(len(first.named), bool)] * len(halves)
    if len(halves) == 2:
        tell_calls_from_puts(parts[0], parts[1], first.table.preamble)
        # One side of a line is empty where only the other is listed.
        shared = set(first.side.positions) & set(halves[1].side.positions)
        kept = [half.is_listed(shared) for half in halves]

    def joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
        return stacked([frame[rows] for frame, rows in zip(frames, kept, strict=True)])

    chain, named = joined(parts), joined([half.named for half in halves])
    if chain.empty:
        raise InputValueError(f"{first.table.raw.name} has strikes but no quotes")
    chain, notes = from_vendors_units(chain, named, vendor)
    chain, more = in_money(chain, vendor)
    errors = _with_disagreements(chain.pop(READ_ERROR), chain, named, first.table.raw.name)
    if not np.isnat(headings.given):
        _warn_of_expiry(chain[chain["expiry"] == headings.given])
    call, unknown = chain["call"] == 1, chain["call"].isna()
    chain["call"] = call.astype("boolean").mask(unknown) if unknown.any() else call

    rest = joined(others)
    rest.columns = [f"file_{name}" if name in (*chain, READ_ERROR) else name for name in rest]
    if errors.notna().any():
        rest[READ_ERROR] = errors.to_numpy()
    chain = pd.concat([chain.reset_index(drop=True), rest.reset_index(drop=True)], axis=1)
    if vendor.own_names and first.found["bid"] == first.found["ask"]:
        notes.append("the file has no quotes, so its settlement price is both the bid and the ask")
    if any(map(has_zones, (stamps, first.times_of_day(), pd.Series(headings.clock)))):
        chain.attrs["zone"] = zone
    if notes or more:
        chain.attrs["conversions"] = notes + more
    return chain


def _with_conventions(half: SideCells, headings: Headings) -> pd.DataFrame:
    """A side's other columns, and one for each convention that only the headings give."""
    others = half.others()
    own = convention_columns(others).keys() | ({"underlying"} if "symbol" in half.found else set())
    return others.assign(**{x: said for x, said in headings.conventions.items() if x not in own})


def _with_disagreements(
    errors: pd.Series, chain: pd.DataFrame, named: pd.DataFrame, name: str
) -> pd.Series:
    """Add the rows whose symbol says otherwise. If most do, a whole column is misunderstood."""
    stated = {column: chain[column].to_numpy() for column in ("expiry", "strike", "call")}
    for column, differ in disagreements(named, **stated).items():
        symbols = chain["symbol"].to_numpy(object)[differ]
        reasons = f"the {column} is not that of the symbol " + symbols
        if differ.mean() > 0.5:
            raise InputValueError(
                f"on line {chain.index[differ][0]} of {name} {reasons[0]}: correct one, or remove "
                "its column"
            )
        errors.iloc[np.flatnonzero(differ)] = reasons
    return errors


def _warn_of_expiry(given: pd.DataFrame) -> None:
    """Warn if the contracts that have the expiry `given` are none, or too many."""
    if given.empty:
        warn("the expiry given is not used, as every contract has its own")
    elif given.dropna(subset="strike").duplicated(["symbol", "strike", "call", "as_of"]).any():
        warn("some strikes come twice, so the file may have more expiries than the one given")


def _side_contracts(half: SideCells, headings: Headings, zone: str) -> pd.DataFrame:
    """One side's contracts. A row's own cell comes first, then its symbol, then the headings."""
    named = half.named
    # With two sides to a line, "Calls" above the header is said of one of them.
    headed_calls = headings.call if half.is_only_side else np.array(np.nan)
    half.row_errors.add(half.table.overflowing, "the line has too many cells")
    half.row_errors.add(short := _cut_short(half), "the line has too few cells")
    columns = {
        "symbol": half.symbols(),
        "expiry": _expiries(half, headings).astype("M8[s]"),
        "strike": or_else(half.numbers("strike"), named["strike"].to_numpy()),
        "call": or_else(half.calls(), headed_calls),
        "bid": half.numbers("bid"),
        "ask": half.numbers("ask"),
        "spot": _spots(half, headings.spot),
        "as_of": _times(half, headings, zone),
    }
    chain = pd.DataFrame(columns, named.index)
    errors = pd.Series(half.row_errors.reasons, named.index, "str").mask(half.row_errors.clear)
    # The cells of such a line may have shifted.
    chain.loc[half.table.overflowing | short, ["bid", "ask"]] = np.nan
    return chain.assign(**{READ_ERROR: errors})


def _cut_short(half: SideCells) -> np.ndarray:
    """The lines that stop at or before their last quote, where the others go on."""
    table, lines = half.table, half.named.index
    if table.raw.widths is None or len(table.headers) != 1:
        return np.zeros(len(lines), bool)
    last = max(at for name in ("bid", "ask") for at in table.positions.get(name, [0]))
    widths = table.raw.widths[table.raw.cells.index.get_indexer(lines)]
    return table.raw.stops_early(lines) & (widths <= last + 1)


def _expiries(half: SideCells, headings: Headings) -> np.ndarray:
    own, coded = half.dates("expiry"), half.named["expiry"].to_numpy("M8[D]")
    cells, headed = half.cells("expiry"), headings.expiry
    unread = half.unread("expiry", own) & np.isnat(coded)
    if (short := unread & ~np.isnat(headed)).any():
        # Nasdaq writes "Mar 19" under a heading that has the year.
        years = pd.DatetimeIndex(headed[short]).year.astype("str")
        whole = cells[short].astype("str") + " " + years.to_numpy()
        unread[short] = half.table.dates(whole, half.reading.dayfirst).values != headed[short]
    reason = "expiry '{}' is not a date: name its column as that of the days or the term"
    half.row_errors.add(unread & looks_numeric(cells), reason, cells)
    half.row_errors.add(unread, "expiry '{}' is not a date", cells)
    implied = or_else(headed, np.array(headings.given))
    return or_else(or_else(own, coded), np.where(unread, own, implied))


def _spots(half: SideCells, headed: np.ndarray) -> np.ndarray:
    spot = half.numbers("spot")
    if not (spot > 0).all():
        bid, ask = half.numbers("spot_bid"), half.numbers("spot_ask")
        spot = np.where(~(spot > 0) & (bid > 0) & (ask > 0), (bid + ask) / 2, spot)
    return np.where(np.isnan(spot) & ~half.unread("spot", spot), headed, spot)


def _times(half: SideCells, headings: Headings, zone: str) -> np.ndarray:
    """The moment of each quote, on the clock of `zone`."""
    days, cells = half.dates("as_of"), half.stamps()
    unread = half.unread("as_of", days)
    half.row_errors.add(unread, "as_of '{}' is not a date", cells)
    moments = with_times(days, cells, zone)
    if (untimed := moments == days).any():
        # A time that comes with a date of its own counts only if that is the same day.
        clocks = half.times_of_day()
        own = date_cells(clocks, False).certain
        timed = with_times(or_else(own, days), clocks, zone)
        moments = np.where(untimed & (timed.astype("M8[D]") == days), timed, moments)
    if (undated := np.isnat(days) & ~unread).any():
        headed = with_times(headings.as_of, pd.Series(headings.clock), zone)
        moments = np.where(undated, headed, moments)
    return moments
