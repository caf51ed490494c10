"""One frame from a chain's sides and headings."""

import datetime
import warnings

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells.clocks import has_zones
from ..cells.sections import stacked
from ..vendors.listings import Listings
from ..vendors.naming import disagreements
from .cells import SideCells
from .contracts import READ_ERROR, side_contracts
from .headings import Headings
from .names import convention_columns
from .sides import tell_calls_from_puts
from .units import from_vendors_units, in_money


def assemble(
    halves: list[SideCells],
    headings: Headings,
    dayfirst: bool | None,
    expiry: datetime.date | None,
) -> pd.DataFrame:
    """The contracts of every side, in the order of the file's lines."""
    first, vendor = halves[0], halves[0].reading.vendor
    others = [_with_conventions(half, headings) for half in halves]
    listings = Listings(first.named, convention_columns(others[0]), vendor.venue)
    zone = listings.main_venue.zone
    stamps = first.cells("as_of").astype("str").head(100)
    if (listings.venue == "").all() and stamps.str.contains(r":\d\d(?:\.\d+)? ?\+(?!00)\d\d").any():
        warnings.warn(
            "the quotes' times are moved to New York, as nothing says where the options are "
            "listed; for another market give calendar= (--calendar)",
            stacklevel=3,
        )
    parts = [side_contracts(half, headings, dayfirst, expiry, zone) for half in halves]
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
    if expiry is not None:
        _warn_of_expiry(chain, expiry)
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
    return others.assign(
        **{name: said for name, said in headings.conventions.items() if name not in own}
    )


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


def _warn_of_expiry(chain: pd.DataFrame, expiry: datetime.date) -> None:
    given = chain[chain["expiry"] == pd.Timestamp(expiry)]
    if given.empty:
        warnings.warn("the expiry given is not used, as every contract has its own", stacklevel=4)
    elif given.dropna(subset="strike").duplicated(["symbol", "strike", "call", "as_of"]).any():
        warnings.warn(
            "some strikes come twice, so the file may have more expiries than the one given",
            stacklevel=4,
        )
