"""The cheapest spreads of Europeans in a market. One that costs under 0 is an arbitrage."""

import jax
import numpy as np

import jaxprice as jp


def _undiscounted(market, strikes, terms, call=True):
    prices = jp.price(jp.European(strike=strikes, term=terms, call=call), market)
    return np.asarray(prices) / np.asarray(jax.vmap(market._discount)(terms))


def _strikes(market, terms, count=201):
    """Out to 8 standard deviations at a vol of 25%, with the forwards."""
    forwards = _undiscounted(market, np.zeros((count, len(terms))), terms)[0]
    return forwards * np.exp(np.linspace(-2, 2, count)[:, None] * np.sqrt(terms)), forwards


def worst_butterfly(market, terms):
    """The least price of a butterfly on three neighbouring strikes, for each unit sold."""
    strikes, _ = _strikes(market, terms)
    calls, widths = _undiscounted(market, strikes, terms), np.diff(strikes, axis=0)
    share = widths[1:] / (widths[1:] + widths[:-1])
    return (share * calls[:-2] + (1 - share) * calls[2:] - calls[1:-1]).min()


def worst_calendar(market, terms):
    """The least price of a call, less the one of the term before that it must cover."""
    strikes, forwards = _strikes(market, terms)
    growth = np.exp(np.diff(np.asarray(jax.vmap(market._growth)(terms)), prepend=0))
    # A price at one term is expected to become this at the next, after any cash dividends.
    carried = forwards + growth * (np.roll(strikes, 1, axis=1) - np.roll(forwards, 1))
    earlier = np.roll(_undiscounted(market, strikes, terms), 1, axis=1)
    later = _undiscounted(market, np.maximum(carried, 0), terms) - np.minimum(carried, 0)
    return (later - growth * earlier)[:, 1:].min()
