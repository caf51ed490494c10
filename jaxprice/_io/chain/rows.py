"""A chain as the rows of a book, with its market's conventions applied."""

import datetime
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..._dates.clock import Clock
from ..._dates.years import CALENDAR_DAYS
from ..._errors import InputValueError, warn
from ..book.market import Defaults
from ..book.row_errors import RowErrors
from ..book.rows import FromChain, Rows, book_rows
from ..book.vocabulary import meanings, style_names
from ..cells import is_missing, listed, quote
from ..cells.cells import is_error
from ..cells.moments import moments
from ..curves.pillars import Pillars
from ..vendors.listings import ADJUSTED, Listings
from ..vendors.naming import named_contracts
from ..vendors.vendors import CHAIN_VENDORS, vendor_of
from .assembly import READ_ERROR
from .names import convention_columns
from .parity import replace_after_hours_spots, rough_spot
from .spot_and_date import at_latest, has_values, with_date, with_spot
from .units import IN_COINS, in_money, own_carry

_NEEDED = ("expiry", "strike", "call", "bid", "ask")


class ChainRows(NamedTuple):
    """A chain, and its contracts as the rows of a book."""

    chain: pd.DataFrame  # with the spot and time that are used
    rows: Rows
    clock: Clock
    underlyings: np.ndarray
    has_spot: bool  # False if the spot is only a guess from the quotes
    after_hours: np.ndarray  # the rows whose spot is the file's, from outside trading hours
    own_carry: dict[str, str]  # the labels of the file's columns that gave the rate or the yield


def chain_rows(
    chain: pd.DataFrame,
    market: Defaults,
    spot: float | None,
    as_of: datetime.date | str | None,
    style: str | None,
    to_fit: bool = False,
) -> ChainRows:
    """A chain's rows. One `to_fit` is brought to one moment, and its fit will check the spot."""
    _require_chain(chain)
    has_spot = spot is not None or has_values(chain, "spot")
    if to_fit and not has_spot:
        spot = rough_spot(chain)
    columns = convention_columns(chain)
    symbols = [cells for name, cells in chain.items() if name == "symbol"]
    vendor = vendor_of(chain.columns, CHAIN_VENDORS)
    listings = Listings(named_contracts(symbols, chain.index), columns, vendor.venue, in_chain=True)
    calendar = market.calendar or listings.main_venue.calendar
    on_futures, carry = market.forward is not None, own_carry(columns, market)
    # The futures can be read only once the day is known.
    chain = with_spot(chain, 1.0 if on_futures else spot)
    chain, clock, after_hours = with_date(chain, as_of, calendar)
    after_hours &= spot is None and not on_futures
    latest = np.argsort(clock.now.astype(np.int64))[-1:]
    market = market.with_curves_of(clock.only(latest) if to_fit else clock, stated=True)
    if on_futures:
        chain, spot = chain.assign(spot=_futures(market, chain["expiry"], clock.today)), 1.0
    # If the file had a spot, `read_chain` has done this.
    if IN_COINS not in chain.attrs.get("conversions", ()):
        chain, notes = in_money(chain, vendor)
        for note in notes:
            warn(note)
    has_carry = market.rate != (market.dividend_yield or 0)
    if calendar.always_open and spot is None and not to_fit and has_carry:
        warn(
            "crypto exchanges give each expiry's future as the underlying's price; if this file "
            "does, give the futures with forward= (--forward), or a yield that equals the rate"
        )

    replaced = [name for name, value in {"spot": spot, "as_of": as_of}.items() if value is not None]
    row_errors = _row_errors(chain, listings, columns, replaced)
    styles = _styles(columns.get("style"), listings, style)
    if to_fit:
        clock = at_latest(chain, clock, row_errors)
    clock = clock._replace(known=(listings.venue != "") | (market.calendar is not None))
    book = chain[["call", "strike", "expiry"] + ["spot"] * (not on_futures)].assign(style=styles)
    book = book.assign(**{name: cells.to_numpy() for name, cells in carry.items()})
    undated = chain["expiry"].isna().to_numpy()
    for name in sorted(columns.keys() & {"term", "days"} if undated.any() else ()):
        book[name] = columns[name].where(undated).to_numpy()
    rows = book_rows(book, market, chain=FromChain(clock, listings, row_errors))
    rows.row_errors.add(rows.numbers["term"] == 0, "it expired at the close")
    good = rows.row_errors.clear
    if on_futures:
        chain = chain.assign(spot=np.where(good, rows.numbers["spot"], np.nan))
    if undated.all():
        days = np.where(good, np.round(rows.numbers["term"] * CALENDAR_DAYS), np.nan)
        chain = chain.assign(expiry=clock.today + pd.to_timedelta(days, "D"))
    if after_hours.any() and not to_fit:
        chain = replace_after_hours_spots(chain, rows, listings.underlying, after_hours)
    labels = {name: str(cells.name) for name, cells in carry.items()}
    return ChainRows(chain, rows, clock, listings.underlying, has_spot, after_hours, labels)


def _require_chain(chain: pd.DataFrame) -> None:
    if missing := [name for name in _NEEDED if name not in chain]:
        raise InputValueError(
            f"the chain has no {' or '.join(missing)} among its columns "
            f"{listed(chain.columns, 12)}; read_chain gives them these names"
        )
    if twice := [name for name in (*_NEEDED, "spot", "as_of") if list(chain).count(name) > 1]:
        raise InputValueError(f"the chain has two columns named {twice[0]!r}; keep one")
    if chain.empty:
        raise InputValueError("the chain has no rows")


def _futures(market: Defaults, expiries: pd.Series, days: np.ndarray) -> np.ndarray | float:
    """Each row's future, by which a quote in coins is converted."""
    if not isinstance(market.forward, Pillars):
        return cast(float, market.forward)
    return market.forward.delivered(np.nan_to_num(moments(expiries).years_from(days)))


def _styles(cells: pd.Series | None, listings: Listings, given: str | None) -> np.ndarray:
    """Each row's style: the one given, or else the file's, or else its root's, or else American."""
    cells = pd.Series(listings.named["style"]) if cells is None else cells
    stated_style = meanings(cells, "style")
    own = np.where(stated_style >= 0, style_names(stated_style), cells.to_numpy(object))
    unstated = is_missing(cells) & ~is_error(cells)
    if given is not None:
        given = given.lower()
        if (differ := (stated_style >= 0) & (own != given)).any():
            warn(
                f"the column {quote(cells.name)} says that {differ.sum():,} of the options are "
                f"{own[differ][0].title()}, but they are taken to be {given.title()} as style= "
                "(--style) says"
            )
        listings.warn_if_european(unstated & (given == "american"))
        return np.full(len(cells), given, object)
    european = unstated & (listings.usual_styles() == "european")
    listings.warn_of_usual_styles(european)
    return np.where(unstated, np.where(european, "european", "american"), own)


def _row_errors(
    chain: pd.DataFrame, listings: Listings, columns: dict[str, pd.Series], replaced: list[str]
) -> RowErrors:
    """The errors that only a chain's rows have. An input that was `replaced` may be unreadable."""
    row_errors = RowErrors(len(chain))
    row_errors.add(listings.adjusted, ADJUSTED)
    if READ_ERROR in chain:
        errors = chain[READ_ERROR].astype("str")
        unused = errors.str.startswith(tuple(f"{name} '" for name in replaced))
        row_errors.add((errors.notna() & ~unused).to_numpy(), "{}", errors, longest=200)
    row_errors.add(chain["as_of"].isna().to_numpy(), "as_of is missing")
    for name in ("settlement", "adjusted", "root"):
        if name in columns:
            row_errors.add(is_error(columns[name]), f"{name} '{{}}' cannot be read", columns[name])
    return row_errors
