"""Which quotes the surface is fitted to, and what became of each."""

from typing import NamedTuple

import numpy as np

from ...._calibration.surface import SCORES, Targets, moneyness_under, solve
from ...._curves.smile import MAX_SLOPE
from ...._errors import InputValueError
from ...._io.chain.units import LEAST_VOL, MOST_VOL
from ...._io.market.snapshot import Carry, Quoted, Surface
from .quotes import Quotes

FITTED, IN_THE_MONEY = "fitted", "in the money"
LEFT_OUT = CROSSED, ABSURD, STALE = "crossed", "absurd", "stale"

# An expiry with under this share of its quotes met may be stale, or beside one that is.
_POOR, _MOST_STALE_EXPIRIES = 0.7, 3


class Smiles(NamedTuple):
    """A surface, and how it came out."""

    surface: Surface
    quoted: tuple[Quoted, ...]
    statuses: np.ndarray
    inside: np.ndarray  # Which of the quotes that were `tried` it passes through.

    @property
    def tried(self) -> np.ndarray:
        """The two-sided quotes that it was asked to meet."""
        return np.isin(self.statuses, (FITTED, STALE))


def fit_smiles(quotes: Quotes, carry: Carry) -> Smiles:
    """Fit to the quotes that are out of the money, and to others only where a wing has none."""
    forwards = carry.forwards(quotes.term)
    outside = out_of_the_money(quotes, forwards)
    wing = 2 * quotes.expiry + (quotes.strike >= forwards)
    chosen = quotes.good & (outside | ~np.isin(wing, wing[outside & quotes.two_sided]))
    two_sided, lone = chosen & quotes.two_sided, chosen & ~(quotes.bid > 0) & (quotes.ask > 0)
    # Any vol inside the spread will do to find what the curves add.
    plain = quotes.vols(carry, two_sided, quotes.mid)
    _, added = quotes.prices(carry, np.where(plain <= MOST_VOL, plain, np.nan))
    bid = quotes.vols(carry, two_sided, quotes.mid - quotes.half_spread - added)
    asks = np.where(lone, quotes.ask, quotes.mid + quotes.half_spread - added)
    ask = quotes.vols(carry, two_sided | lone, asks)
    root = np.sqrt(quotes.term)
    sane = (ask >= LEAST_VOL / 10) & ~(np.fmin(bid, plain) > MOST_VOL) & (ask * root < MAX_SLOPE)
    expiries = np.unique(quotes.expiry[sane & ~np.isnan(bid)])
    if not len(expiries):
        raise InputValueError(
            "no quote has a vol for both its bid and its ask, so there is nothing to fit: check "
            "the spot, the day and the rate"
        )

    used = np.flatnonzero(sane & np.isin(quotes.expiry, expiries))
    used = used[np.lexsort((ask[used], quotes.strike[used], quotes.expiry[used]))]
    targets = Targets(
        np.searchsorted(expiries, quotes.expiry[used]),
        moneyness_under(carry.arguments, quotes.strike[used], quotes.term[used]),
        *((vols * root)[used] for vols in (bid, ask)),
    )
    terms, misses = quotes.terms[expiries], np.full(len(root), np.nan)
    forward_vols, misses[used] = _without_stale_expiries(terms, targets)

    unused = ~np.isin(np.arange(len(root)), used)
    statuses = np.select(
        [
            ~quotes.good,
            ~(quotes.ask > 0),
            ~(quotes.bid > 0),
            quotes.bid > quotes.ask,
            unused & ~outside,
            unused,
            np.isnan(misses),
        ],
        ["bad row", "no ask", "no bid", CROSSED, IN_THE_MONEY, ABSURD, STALE],
        FITTED,
    )
    strikes = (quotes.strike[(statuses == FITTED) & (quotes.expiry == at)] for at in expiries)
    quoted = tuple(
        Quoted(float(term), float(own.min()), float(own.max()))
        for term, own in zip(terms, strikes, strict=True)
        if len(own)
    )
    surface = Surface(tuple(terms.tolist()), tuple(map(tuple, forward_vols.tolist())), carry)
    return Smiles(surface, quoted, statuses.astype(object), two_sided & (abs(misses) <= 1))


def _without_stale_expiries(terms: np.ndarray, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
    """`solve`, less any expiry that keeps the surface from more quotes than it has itself.

    A whole expiry that is stale has a smooth smile, and shows only as a conflict with the next.
    """

    def met(misses: np.ndarray) -> np.ndarray:
        return np.bincount(targets.expiry, (abs(misses) <= 1) & ~np.isnan(targets.bid))

    def merit(fit: tuple[np.ndarray, np.ndarray]) -> float:
        # Of two expiries with as many quotes, the stale one makes the forward vols leap.
        return met(fit[1]).sum() - 3 * abs(np.diff(np.log(fit[0][:, SCORES // 2]))).sum()

    usable, counts = np.ones(len(targets.ask), bool), met(np.zeros(len(targets.ask)))
    best = solve(terms, targets, usable)
    for _ in range(min(_MOST_STALE_EXPIRIES, len(terms) - 1)):
        shares = np.where(np.bincount(targets.expiry, usable) > 0, met(best[1]) / counts, np.inf)
        worst = int(shares.argmin())
        # If most expiries are missed, no one of them is the cause.
        if shares[worst] > _POOR or np.median(shares) < _POOR / 2:
            break
        suspects = range(max(worst - 1, 0), min(worst + 2, len(terms)))
        options = [usable & (targets.expiry != at) for at in suspects if shares[at] < np.inf]
        fits = [solve(terms, targets, option) for option in options]
        chosen = int(np.argmax([merit(fit) for fit in fits]))
        if merit(fits[chosen]) <= merit(best):
            break
        usable, best = options[chosen], fits[chosen]
    return best


def out_of_the_money(quotes: Quotes, forwards: np.ndarray) -> np.ndarray:
    """Calls at or over each row's forward, and puts under it."""
    return quotes.call == (quotes.strike >= forwards)
