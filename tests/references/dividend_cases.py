"""Contracts with cash dividends as dicts of what differs from `USUAL`, and their prices."""

import numpy as np

import jaxprice as jp
from tests.references.dividends import convolution_price, quadrature_price, quantlib_limit

# Every batch is filled out to one shape, so that it is compiled once.
ROWS, DATES = 32, 13
USUAL = {
    "spot": 100.0, "strike": 100.0, "term": 1.0, "vol": 0.3, "rate": 0.05, "dividend_yield": 0.0,
    "call": False, "times": [0.2, 0.7], "amounts": [2.0, 2.0],
}  # fmt: skip


def inputs(kind, cases, dtype=np.float64):
    rows = [USUAL | case for case in cases] + [USUAL] * (ROWS - len(cases))
    dates = max(DATES, *(len(row["times"]) for row in rows))
    fields = {
        name: np.array([np.pad(row[name], (0, dates - len(row[name]))) for row in rows], dtype)
        for name in ("times", "amounts")
    }
    market = {
        name: np.array([row[name] for row in rows], dtype)
        for name in ("strike", "term", "spot", "vol", "rate", "dividend_yield")
    }
    call = [row["call"] for row in rows]
    contract = kind(strike=market.pop("strike"), term=market.pop("term"), call=call)
    return contract, jp.BlackScholes(**market, dividends=jp.CashDividends(**fields))


def in_batches(verb, kind, cases, dtype, method=None):
    batches = [cases[i : i + ROWS] for i in range(0, len(cases), ROWS)]
    results = [np.asarray(verb(*inputs(kind, batch, dtype), method)) for batch in batches]
    return np.concatenate(results, axis=-1)[..., : len(cases)]


def prices(kind, cases, dtype=np.float64, method=None):
    return in_batches(jp.price, kind, cases, dtype, method)


def greeks(cases, dtype: type = np.float64):
    return jp.Greeks(*in_batches(jp.greeks, jp.American, cases, dtype))


def quadrature(case, american=False):
    row = USUAL | case
    (time,), (amount,) = row.pop("times"), row.pop("amounts")
    return quadrature_price(**row, time=time, amount=amount, american=american)


def convolution(case):
    return convolution_price(**USUAL | case)


def quantlib(case, american=True):
    row = USUAL | case
    days, dividend_days = round(row.pop("term") * 365), np.round(np.array(row.pop("times")) * 365)
    # With half the prices, QuantLib's limit is off by up to 6e-4 at a high vol.
    dates = {"days": days, "dividend_days": dividend_days}
    return quantlib_limit(**row, **dates, american=american, space_steps=1600)


def random_cases(count, seed):
    rng = np.random.default_rng(seed)
    return [
        {
            "strike": rng.uniform(60, 140),
            "term": rng.integers(7, 1096) / 365,
            "vol": rng.uniform(0.1, 0.6),
            "rate": rng.uniform(-0.02, 0.1),
            "dividend_yield": rng.choice([0, rng.uniform(-0.02, 0.08)]),
            "call": bool(rng.integers(2)),
            "times": (rng.integers(1, 91) + 91 * np.arange(DATES)) / 365,
            "amounts": np.full(DATES, rng.uniform(0.1, 1.5)),
        }
        for _ in range(count)
    ]
