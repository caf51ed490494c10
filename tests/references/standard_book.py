"""The standard book of American options, and QuantLib's price for them."""

import numpy as np

from tests.references import quantlib
from tests.references.quantlib import ql


def standard_book(count, seed):
    """Random calls and puts on a spot of 100, as a dict of arrays. Terms are whole days / 365."""
    random = np.random.default_rng(seed)
    return {
        "spot": np.full(count, 100.0),
        "strike": random.uniform(60, 140, count),
        "term": random.integers(7, 3 * 365, count, endpoint=True) / 365,
        "vol": random.uniform(0.1, 0.6, count),
        "rate": random.uniform(0.005, 0.1, count),
        "dividend_yield": random.uniform(0, 0.08, count),
        "call": random.random(count) < 0.5,
    }


def quantlib_american(*, spot, strike, term, vol, rate, dividend_yield, call, scheme=None):
    """Prices from `QdFpAmericanEngine`, with its high-precision scheme unless given another.

    The arguments broadcast. QuantLib counts whole days, so each contract is restated as a one-year
    contract with the same total variance and interest, which has the same price for any term.
    """
    today = quantlib.TODAY
    days = ql.Actual365Fixed()
    quotes = [ql.SimpleQuote(1.0) for _ in range(4)]
    level, carry, interest, volatility = (ql.QuoteHandle(quote) for quote in quotes)
    process = ql.BlackScholesMertonProcess(
        level,
        ql.YieldTermStructureHandle(ql.FlatForward(today, carry, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, interest, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days)
        ),
    )
    engine = ql.QdFpAmericanEngine(process, scheme or ql.QdFpAmericanEngine.highPrecisionScheme())
    exercise = ql.AmericanExercise(today, today + 365)

    def one(spot, strike, term, vol, rate, dividend_yield, call):
        values = spot, dividend_yield * term, rate * term, vol * term**0.5
        for quote, value in zip(quotes, values, strict=True):
            quote.setValue(float(value))
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, float(strike))
        option = ql.VanillaOption(payoff, exercise)
        option.setPricingEngine(engine)
        return option.NPV()

    return np.vectorize(one, otypes=[float])(spot, strike, term, vol, rate, dividend_yield, call)
