"""Where a chain's forwards do not follow from the spot and dividends given, and what is assumed."""

import numpy as np

from ...._errors import first_few
from ...._io.chain.parity import after_hours_words
from ...._io.market.snapshot import Carry
from .forwards import Pairs, through
from .quotes import Quotes

# A forward may be this far from where the others put it, as a share of the spot: at once, and for
# each year since the expiry before.
_ALLOWED, _ALLOWED_A_YEAR = 0.001, 0.01
# A first forward that is low by more than these yields means a stale spot and not a dividend. The
# second is for Americans whose calls are not offered under their intrinsic value at that spot.
_MOST_YIELD, _MOST_BORNE_OUT = 0.1, 0.5
# A line names up to this many expiries.
MOST_NAMED = 3


def checked_spot(
    quotes: Quotes, pairs: Pairs, given: Carry, known: bool, after_hours: bool
) -> tuple[float, list[str]]:
    """The spot to use, and a line if it is not the one given. One not `known` is a guess."""
    terms = quotes.terms[pairs.expiries]
    implied = through(given, terms, pairs.forwards)
    term, first = terms[0], implied.zero_rates(terms)[1][0]
    drops, usual = _drops(quotes, pairs, given, implied)
    calls = quotes.two_sided & quotes.early & quotes.call & (quotes.expiry == pairs.expiries[0])
    refuted = (quotes.ask < given.spot - quotes.strike)[calls].sum() > 1
    most = 0.0 if refuted else _MOST_BORNE_OUT if calls.any() else _MOST_YIELD
    spot = float(f"{given.spot * np.exp((usual - first) * term):.7g}")
    if after_hours and abs(spot / given.spot - 1) > pairs.least_doubt[0]:
        return spot, [after_hours_words(given.spot, spot)]
    if known and 0 <= drops[0] <= most * term:
        return given.spot, []
    if not known:
        return spot, [f"the chain gives no spot, so {spot:g} is taken from put-call parity"]
    dividend = ", or a dividend is missing before the first expiry" * bool(drops[0] > 0)
    return spot, [
        f"the spot is {given.spot:g}, but put-call parity implies {spot:g}, which is taken in its "
        f"place: the spot may be stale{dividend}"
    ]


def remarks(quotes: Quotes, pairs: Pairs, given: Carry, fitted: Carry) -> list[str]:
    """A line for the expiries with no forward of their own, and for forwards that jump."""
    if not len(pairs.expiries):
        yields = "the yield given" if given.dividend_yield else "no yield"
        return [
            "no strike has two-sided quotes for both a call and a put, so no forward is implied: "
            f"they are taken from the spot, the rate, any dividends and {yields}"
        ]
    lines = []
    if len(lacking := np.setdiff1d(np.arange(len(quotes.terms)), pairs.expiries)):
        named = first_few([quotes.label(at) for at in lacking], MOST_NAMED)
        lines.append(
            f"no strike has two-sided quotes for both a call and a put on {named}, so the forward "
            "there is taken from the yields of the other expiries"
        )
    drops, _ = _drops(quotes, pairs, given, fitted)
    for sign, verb, cause in (
        (1, "falls", "if that is a missing dividend, give it in dividends= (--dividends)"),
        (-1, "rises", "check the dividends, the rate, and whether some quotes are stale"),
    ):
        places = [
            f"{abs(drops[at]) * pairs.forwards[at]:.2g} before {quotes.label(pairs.expiries[at])}"
            for at in np.flatnonzero(sign * drops > 0)
        ]
        if places:
            cause += "; or the spot may be stale" * bool(sign * drops[0] > 0)
            named = first_few(places, MOST_NAMED)
            lines.append(f"the forward {verb} by about {named}, which is taken as a yield; {cause}")
    return lines


def _drops(quotes: Quotes, pairs: Pairs, given: Carry, fitted: Carry) -> tuple[np.ndarray, float]:
    """The share by which the forward drops before each expiry, or 0 if that is no surprise.

    The second result is the usual yield. Any yield from that to the one given is no surprise.
    """
    terms = quotes.terms[pairs.expiries]
    steps = np.diff(terms, prepend=0)
    paid, expected = (np.diff(x.zero_rates(terms)[1] * terms, prepend=0) for x in (fitted, given))
    # The first step has any error of the spot in it, and one other step may hold a dividend.
    later = np.sort(paid[1:] / steps[1:]) if len(terms) > 1 else expected / steps
    middle = later[(len(later) - 1) // 2 : len(later) // 2 + 1]
    usual = float(middle[abs(middle - expected[0] / steps[0]).argmin()])
    usuals = np.full(len(terms), usual)
    if len(later) == 1:
        usuals[1:] = (paid / steps)[0]
    ends = np.sort([usuals * steps, expected], axis=0)
    drops = paid - np.clip(paid, *ends)
    doubt = pairs.least_doubt + np.r_[0, pairs.least_doubt[:-1]]
    allowed = _ALLOWED + _ALLOWED_A_YEAR * steps * (1 + 2 * steps) + doubt / 2
    return np.where(abs(drops) > allowed, drops, 0), usual
