"""Chains around the known smile and forwards of data/make_chain.py."""

import functools
import io

import numpy as np

from data import make_chain as truth
from jaxprice.tables import fit_chain, read_chain


@functools.cache
def _made(american, dividends):
    return truth.chain(american, dividends).to_csv(index=False)


def text(american=False, dividends=()):
    return _made(american, dividends)


def chain(american=False, dividends=()):
    return read_chain(io.StringIO(text(american, dividends)))


def fitted(quotes=None, **changes):
    """Europeans, which are quick to compile."""
    return fit_chain(
        chain() if quotes is None else quotes, **{"rate": 0.04, "style": "european"} | changes
    )


def of_expiry(quotes, number):
    return (quotes["expiry"] == quotes["expiry"].unique()[number]).to_numpy()


def vol_error(fit):
    """The largest, in points, on strikes and terms that lie between the quotes."""
    terms = np.linspace(truth.TERMS[0], truth.TERMS[-1], 32)
    strikes = truth.forward(terms) * np.exp(np.linspace(-0.35, 0.35, 16)[:, None] * terms**0.5)
    return (
        100 * abs(np.asarray(fit.market.vol.at(strikes, terms)) - truth.vol(strikes, terms)).max()
    )


def forward_error(fit):
    return abs(fit.expiries["forward"] - truth.forward(fit.expiries["term"].to_numpy())).max()
