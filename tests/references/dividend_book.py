"""The book on which grids are timed."""

import numpy as np

import jaxprice as jp


def dividend_book(count=256, seed=0):
    """Random Americans on a spot of 100, to three years, with twelve quarterly dividends."""
    random = np.random.default_rng(seed)
    contract = jp.American(
        strike=random.uniform(60, 140, count),
        term=random.integers(7, 1096, count) / 365,
        call=random.random(count) < 0.5,
    )
    days = random.integers(1, 91, (count, 1)) + 91 * np.arange(12)
    amounts = random.uniform(0.1, 1.5, (count, 1)) * np.ones(12)
    market = jp.BlackScholes(
        spot=100.0,
        vol=random.uniform(0.1, 0.6, count),
        rate=random.uniform(-0.02, 0.1, count),
        dividend_yield=random.uniform(-0.02, 0.08, count) * (random.random(count) < 0.5),
        dividends=jp.CashDividends(days / 365, amounts),
    )
    return contract, market
