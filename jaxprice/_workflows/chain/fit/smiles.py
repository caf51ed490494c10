"""Which quotes the surface is fitted to, and what became of each."""

from typing import NamedTuple

import numpy as np

from ...._calibration.surface import Targets, fit_forward_vols, moneyness_under
from ...._curves.smile import MAX_SLOPE
from ...._errors import InputValueError
from ...._io.market.snapshot import Carry, Quoted, Surface
from ..checks.bounds import MAX_VOL, MIN_VOL
from .quotes import Quotes

FITTED, IN_THE_MONEY = "fitted", "in the money"
LEFT_OUT = CROSSED, ABSURD, STALE = "crossed", "absurd", "stale"


class Smiles(NamedTuple):
    """A fitted surface, and each quote's status."""

    surface: Surface
    quoted: tuple[Quoted, ...]
    statuses: np.ndarray
    inside: np.ndarray  # the `tried` quotes whose spreads it passes through

    @property
    def tried(self) -> np.ndarray:
        """The two-sided quotes that it was fitted to, stale ones included."""
        return np.isin(self.statuses, (FITTED, STALE))


def fit_smiles(quotes: Quotes, carry: Carry) -> Smiles:
    """Fit to the quotes that are out of the money, and to others only where a wing has none."""
    forwards = carry.forwards(quotes.term)
    otm = out_of_the_money(quotes, forwards)
    wing = 2 * quotes.expiry + (quotes.strike >= forwards)
    chosen = quotes.good & (otm | ~np.isin(wing, wing[otm & quotes.two_sided]))
    two_sided, ask_only = chosen & quotes.two_sided, chosen & ~(quotes.bid > 0) & (quotes.ask > 0)
    # Any vol inside the spread is good enough to find what the curves add.
    plain = quotes.vols(carry, two_sided, quotes.mid)
    _, added = quotes.prices(carry, np.where(plain <= MAX_VOL, plain, np.nan))
    bid = quotes.vols(carry, two_sided, quotes.mid - quotes.half_spread - added)
    asks = np.where(ask_only, quotes.ask, quotes.mid + quotes.half_spread - added)
    ask = quotes.vols(carry, two_sided | ask_only, asks)
    root = np.sqrt(quotes.term)
    plausible = (ask >= MIN_VOL / 10) & ~(np.fmin(bid, plain) > MAX_VOL) & (ask * root < MAX_SLOPE)
    expiries = np.unique(quotes.expiry[plausible & ~np.isnan(bid)])
    if not len(expiries):
        raise InputValueError(
            "no quote has a vol for both its bid and its ask, so there is nothing to fit: check "
            "the spot, the day and the rate"
        )

    used = np.flatnonzero(plausible & np.isin(quotes.expiry, expiries))
    used = used[np.lexsort((ask[used], quotes.strike[used], quotes.expiry[used]))]
    targets = Targets(
        np.searchsorted(expiries, quotes.expiry[used]),
        moneyness_under(carry.arguments, quotes.strike[used], quotes.term[used]),
        *((vols * root)[used] for vols in (bid, ask)),
    )
    terms, misses = quotes.terms[expiries], np.full(len(root), np.nan)
    forward_vols, misses[used] = fit_forward_vols(terms, targets)

    unused = ~np.isin(np.arange(len(root)), used)
    reasons = {
        "bad row": ~quotes.good,
        "no ask": ~(quotes.ask > 0),
        "no bid": ~(quotes.bid > 0),
        CROSSED: quotes.bid > quotes.ask,
        IN_THE_MONEY: unused & ~otm,
        ABSURD: unused,
        STALE: np.isnan(misses),
    }
    statuses = np.select(list(reasons.values()), list(reasons), FITTED)
    strikes = (quotes.strike[(statuses == FITTED) & (quotes.expiry == at)] for at in expiries)
    quoted = tuple(
        Quoted(float(term), float(own.min()), float(own.max()))
        for term, own in zip(terms, strikes, strict=True)
        if len(own)
    )
    surface = Surface(tuple(terms.tolist()), tuple(map(tuple, forward_vols.tolist())), carry)
    return Smiles(surface, quoted, statuses.astype(object), two_sided & (abs(misses) <= 1))


def out_of_the_money(quotes: Quotes, forwards: np.ndarray) -> np.ndarray:
    """Calls at or over each row's forward, and puts under it."""
    return quotes.call == (quotes.strike >= forwards)
