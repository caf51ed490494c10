"""Fitting a market to a chain: a forward for each expiry, and a surface of vols."""

import datetime
import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._calibration import surface
from ...._curves.rates import RateCurve
from ...._errors import first_few, warn
from ...._io.book.arguments import Dividends, one_number
from ...._io.cells.own_columns import with_results
from ...._io.chain.rows import ChainRows, chain_rows
from ...._io.curves.pillars import Pillars
from ...._io.market.snapshot import Carry, Snapshot, Surface
from ...._models.black_scholes import BlackScholes
from ...._public import public
from ...._runtime.programs.program import compiling_ahead
from ..checks import check_units
from ..vols import described, given_market, vols_and_greeks
from .forwards import MAX_NAMED, ImpliedForwards
from .quotes import Quotes, pillars
from .smiles import LEFT_OUT, Smiles, fit_smiles, out_of_the_money


@public
@dataclass(frozen=True, eq=False, repr=False)
class ChainFit:
    """What `fit_chain` gives. `save_market` writes its market to a file.

    >>> from jaxprice.tables import ChainFit
    >>> [name for name in ChainFit.__annotations__ if not name.startswith("_")]
    ['market', 'quotes', 'expiries']
    """

    market: BlackScholes
    """Its `vol` is a `VolSurface`, and its `dividend_yield` the implied yields. Times are in years
    from the moment of the quotes."""
    quotes: pd.DataFrame
    """The chain with the columns of `chain_vols`, under the implied forwards. Then come
    `model_price`, the price under `market`; `fitted_vol`; and `fit_status`."""
    expiries: pd.DataFrame
    """A row for each: `expiry`, `term`, `forward`, `implied_yield`, and `atm_vol` at the forward.
    Then the number of two-sided `quotes` that are out of the money, the share of them priced
    `inside` their spread, and the number `left_out` as crossed, absurd or stale."""
    _snapshot: Snapshot

    def __repr__(self) -> str:
        return f"ChainFit of {len(self.quotes):,} contracts\n{self.expiries}"


@public
def fit_chain(
    chain: pd.DataFrame,
    *,
    rate: float | RateCurve | None = None,
    spot: float | None = None,
    as_of: datetime.date | str | None = None,
    style: str | None = None,
    dividend_yield: float | RateCurve | None = None,
    dividends: Dividends | None = None,
    calendar: str | None = None,
) -> ChainFit:
    """A market that prices the chain's quotes, and any other strike and term, with no arbitrage.

    Each expiry gets the forward at which its calls and puts near the money have the same vol,
    early exercise included. What the rate and the cash dividends leave of that is an implied yield.
    A `VolSurface` is then fitted to the quotes that are out of the money, weighted by spread.

    A warning says what was assumed about a stale spot, a missing dividend or an expiry with one
    side, and counts the crossed, absurd and stale quotes that were left out. The same chain always
    gives the same fit. docs/surface.md has the method and its measured errors.

    Args:
        chain: What `read_chain` gives, for one underlying and up to 150 expiries. Of quotes from
            several moments, the latest of each contract on the last day are used.
        rate: The risk-free rate, as in `chain_vols`.
        spot: The underlying's price, in place of the chain's own. With neither, it is implied.
        as_of: The day of the quotes, as in `chain_vols`.
        style: "american" or "european", as in `chain_vols`.
        dividend_yield: The yield that you expect. It is used only if the quotes imply none.
        dividends: Cash dividends, as in `chain_vols`. They are kept as given.
        calendar: Whose holidays and hours count, as in `chain_vols`.

    >>> import io, jaxprice as jp
    >>> from jaxprice.tables import fit_chain, read_chain
    >>> text = '''strike,call_bid,call_ask,put_bid,put_ask
    ... 90,15.9,16.0,3.5,3.6
    ... 100,9.2,9.3,6.3,6.4
    ... 110,4.5,4.6,11.1,11.2'''
    >>> chain = read_chain(io.StringIO(text), expiry="2028-01-04")
    >>> fit = fit_chain(chain, rate=0.05, spot=100.0, as_of="2027-01-04", style="european")
    >>> fit.expiries[["term", "forward", "implied_yield", "inside"]].round(2)
       term  forward  implied_yield  inside
    0   1.0   103.05           0.02     1.0
    >>> print(f"{jp.price(jp.European(strike=95.0, term=1.0), fit.market):.2f}")
    12.40
    """
    levels = {"rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
    fitted = fit_market(chain, spot, as_of, style, True, calendar=calendar, **levels)
    snapshot, read, quotes, smiles, _ = fitted
    market, carry, count = snapshot.model(), snapshot.carry, len(chain)
    assert market._surface is not None
    forwards = carry.forwards(quotes.terms)
    strikes = np.r_[np.where(quotes.good, quotes.strike, 1.0), forwards]
    vols = np.asarray(market._surface.at(strikes, np.r_[quotes.term, quotes.terms]), float)
    vols, at_the_money = np.where(quotes.good, vols[:count], np.nan), vols[count:]
    prices, added = quotes.prices(carry, vols)

    own = {"model_price": prices, "fitted_vol": vols, "fit_status": smiles.statuses}
    results = vols_and_greeks(read.chain, quotes.flat(carry), less=added) | own
    frame = with_results(read.chain.assign(spot=carry.spot), results)
    frame.attrs = described(read)
    if fitted.implies_yields:
        frame.attrs["curves"] = frame.attrs.get("curves", {}) | {"dividend_yield": "as implied"}

    def by_expiry(rows: np.ndarray) -> np.ndarray:
        return np.bincount(quotes.expiry[rows], minlength=len(forwards))

    judged = quotes.two_sided & out_of_the_money(quotes, carry.forwards(quotes.term))
    total, inside = by_expiry(judged), judged & (abs(prices - quotes.mid) <= quotes.half_spread)
    expiries = {
        "expiry": [quotes.date(at) for at in range(len(forwards))],
        "term": quotes.terms,
        "forward": forwards,
        "implied_yield": carry.zero_rates(quotes.terms)[1],
        "atm_vol": at_the_money,
        "quotes": total,
        "inside": by_expiry(inside) / np.where(total > 0, total, np.nan),
        "left_out": by_expiry(np.isin(smiles.statuses, LEFT_OUT)),
    }
    return ChainFit(market, frame, pd.DataFrame(expiries), snapshot)


class Fitted(NamedTuple):
    """A market, and what it was made from."""

    snapshot: Snapshot
    read: ChainRows
    quotes: Quotes
    smiles: Smiles
    implies_yields: bool


def fit_market(
    chain: pd.DataFrame,
    spot: float | None,
    as_of: Any,
    style: str | None = None,
    for_frames: bool = False,
    **levels: Any,
) -> Fitted:
    """`fit_chain`, without the frames. `levels` are its rate, yield, dividends and calendar.

    With `for_frames`, the programs that those need compile meanwhile.
    """
    market = given_market(chain, style, **levels)
    read = chain_rows(chain, market, one_number("spot", spot), as_of, style, to_fit=True)
    check_units(read)
    quotes = Quotes(read, market.dividends)
    rate, dividend_yield = (_level(read, quotes, name) for name in ("rate", "dividend_yield"))
    # Some files give each expiry's future as the spot, and the first is the closest to it.
    spot = float(np.median(read.rows.numbers["spot"][quotes.expiry == 0]))
    forwards = ImpliedForwards(quotes, Carry(spot, rate, dividend_yield, quotes.dividends))
    carry, lines = forwards.first_guess(read.has_spot, bool(read.after_hours[quotes.good].all()))
    runs = quotes.first_runs(carry) + surface.first_runs(carry.arguments)
    if for_frames:
        runs += [*quotes.last_runs(carry), functools.partial(_read_a_surface, quotes, carry)]
    with compiling_ahead(runs):
        carry = forwards.refined(carry)
        smiles = fit_smiles(quotes, carry)
    for line in lines + forwards.warnings(carry) + _warnings(quotes, smiles):
        warn(line)
    moment = quotes.day, quotes.hours_to_close
    snapshot = Snapshot(carry, smiles.surface, *moment, quotes.underlying, smiles.quoted)
    return Fitted(snapshot, read, quotes, smiles, len(forwards.terms) > 0)


def _read_a_surface(quotes: Quotes, carry: Carry) -> None:
    """Read vols in the shapes that `fit_chain` will, if every expiry is fitted."""
    level = Surface(tuple(quotes.terms), ((0.2,) * surface.SCORES,) * len(quotes.terms), carry)
    model, ones = Snapshot(carry, level).model(), np.ones(len(quotes.term) + len(quotes.terms))
    assert model._surface is not None
    model._surface.at(ones, ones)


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
