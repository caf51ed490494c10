"""From a chain to a market: its forwards first, and then its smiles."""

import datetime
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._errors import first_few
from ...._io.book.arguments import one_number
from ...._io.chain.rows import ChainRows, chain_rows
from ...._io.curves.pillars import Pillars
from ...._io.market.snapshot import Carry, Snapshot
from ...._runtime.programs.program import compiling_ahead
from ..checks import check_units
from ..vols import given_market
from .forwards import MAX_NAMED, ImpliedForwards
from .quotes import Quotes, pillars
from .smiles import LEFT_OUT, Smiles, fit_smiles


class Fitted(NamedTuple):
    """A market, and what it was made from."""

    snapshot: Snapshot
    read: ChainRows
    quotes: Quotes
    smiles: Smiles
    implies_yields: bool


def fit_market(
    chain: pd.DataFrame,
    *,
    spot: float | None,
    as_of: datetime.date | str | None,
    style: str | None,
    **levels: Any,
) -> Fitted:
    """`fit_chain`, without the frames. `levels` are its rate, yield, dividends and calendar."""
    market = given_market(chain, style, **levels)
    read = chain_rows(chain, market, one_number("spot", spot), as_of, style, to_fit=True)
    check_units(read)
    quotes = Quotes(read, market.dividends)
    rate, dividend_yield = (_level(read, quotes, name) for name in ("rate", "dividend_yield"))
    # Some files give each expiry's future as the spot, and the first is the closest to it.
    spot = float(np.median(read.rows.numbers["spot"][quotes.expiry == 0]))
    forwards = ImpliedForwards(quotes, Carry(spot, rate, dividend_yield, quotes.dividends))
    carry, lines = forwards.first_guess(read.has_spot, bool(read.after_hours[quotes.good].all()))
    with compiling_ahead(quotes.first_runs(carry)):
        carry = forwards.refined(carry)
        smiles = fit_smiles(quotes, carry)
    for line in lines + forwards.warnings(carry) + _warnings(quotes, smiles):
        warnings.warn(line, stacklevel=3)
    moment = quotes.day, quotes.hours_to_close
    snapshot = Snapshot(carry, smiles.surface, *moment, quotes.underlying, smiles.quoted)
    return Fitted(snapshot, read, quotes, smiles, len(forwards.terms) > 0)


def _level(read: ChainRows, quotes: Quotes, name: str) -> float | Pillars:
    """The curve that was given, or else the rows' number, which a file may give by expiry."""
    if isinstance(curve := read.rows.market.curves.get(name), Pillars):
        return curve
    numbers = pd.Series(read.rows.numbers[name][quotes.good])
    values = numbers.groupby(quotes.expiry[quotes.good]).median().to_numpy()
    return float(values[0]) if np.ptp(values) == 0 else pillars(name, quotes.terms, values)


def _warnings(quotes: Quotes, smiles: Smiles) -> list[str]:
    """Warnings of the quotes that were left out, and of expiries that the surface mostly misses."""
    counts = {status: int((smiles.statuses == status).sum()) for status in LEFT_OUT}
    listed = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    lines = [f"quotes left out of the fit: {listed}"] * bool(listed)
    shares = pd.Series(~smiles.inside[smiles.tried]).groupby(quotes.expiry[smiles.tried]).mean()
    if poor := [quotes.label(at) for at in shares.index[shares > 0.5]]:
        lines.append(
            f"the surface misses most of the spreads of {first_few(poor, MAX_NAMED)}: those quotes "
            "may be stale, allow an arbitrage, or foresee a large jump"
        )
    return lines
