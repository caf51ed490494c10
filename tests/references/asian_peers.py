"""Other ways to value an Asian option, at spot 100, vol 20%, rate 6% and yield 3%."""

import numpy as np
import QuantLib as ql
from scipy.stats import norm

from tests.references import quantlib

SPOT, VOL, RATE, YIELD = 100.0, 0.2, 0.06, 0.03


def quantlib_asian(engine, average, days, strike, call, running, past):
    """QuantLib's price, paid on the last of `days`, after `past` fixings made `running`."""
    today = quantlib.TODAY
    process = quantlib.process({"spot": SPOT, "vol": VOL, "rate": RATE, "dividend_yield": YIELD})
    dates = [today + day for day in days]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike)
    exercise = ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(average, running, past, dates, payoff, exercise)
    option.setPricingEngine(engine(process))
    return option.NPV()


def monte_carlo_call(strike, times, term, paths=200_000):
    """The arithmetic call and its standard error, with the geometric call as a control variate."""
    gaps = np.diff(times, prepend=0)
    noise = np.random.default_rng(7).standard_normal((paths, len(times)))
    logs = np.log(SPOT) + ((RATE - YIELD - VOL**2 / 2) * gaps + VOL * gaps**0.5 * noise).cumsum(1)
    arithmetic = np.maximum(np.exp(logs).mean(axis=1) - strike, 0)
    geometric = np.maximum(np.exp(logs.mean(axis=1)) - strike, 0)

    mean = np.log(SPOT) + (RATE - YIELD - VOL**2 / 2) * np.mean(times)
    total_vol = VOL * np.sqrt(np.minimum.outer(times, times).mean())
    lower = (mean - np.log(strike)) / total_vol
    exact = np.exp(mean + total_vol**2 / 2) * norm.cdf(lower + total_vol) - strike * norm.cdf(lower)
    slope = np.cov(arithmetic, geometric)[0, 1] / geometric.var(ddof=1)
    values = np.exp(-RATE * term) * (arithmetic - slope * (geometric - exact))
    return values.mean(), values.std() / np.sqrt(paths)


def pricing_equation_theta(greeks, market):
    """The theta that the Black-Scholes equation gives from the price, delta and gamma."""
    carry = (market.rate - market.dividend_yield) * market.spot * greeks.delta
    return market.rate * greeks.price - carry - (market.vol * market.spot) ** 2 / 2 * greeks.gamma
