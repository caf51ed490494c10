"""Prices with cash dividends from outside the library. Dates are whole days of a 365-day year."""

import numpy as np
from scipy import integrate, optimize, signal, special

from tests.references import quantlib
from tests.references.quantlib import ql


def quantlib_price(
    *, spot, strike, days, vol, rate, dividend_yield, call, dividend_days, amounts,
    american=True, time_steps, space_steps,
):  # fmt: skip
    """QuantLib's finite differences, in which the spot drops by each dividend."""
    today = quantlib.TODAY
    process = quantlib.process(
        {"spot": spot, "vol": vol, "rate": rate, "dividend_yield": dividend_yield}
    )
    paid = [(int(d), float(a)) for d, a in zip(dividend_days, amounts, strict=True) if d <= days]
    dividends = ql.DividendVector([today + d for d, _ in paid], [a for _, a in paid])
    expiry = today + int(days)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, float(strike)),
        ql.AmericanExercise(today, expiry) if american else ql.EuropeanExercise(expiry),
    )
    option.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, dividends, time_steps, space_steps)
    )
    return option.NPV()


def quantlib_limit(*, time_steps=1000, space_steps=800, **contract):
    """The same, rid of its errors of first order in time and second order in space."""
    coarse = quantlib_price(time_steps=time_steps, space_steps=space_steps // 2, **contract)
    wide = quantlib_price(time_steps=time_steps, space_steps=space_steps, **contract)
    long = quantlib_price(time_steps=2 * time_steps, space_steps=space_steps, **contract)
    return long + (long - wide) + (wide - coarse) / 3


def lognormal_price(spot, strike, term, vol, rate, dividend_yield, call):
    """The Black-Scholes formula, at a spot or a term of 0 too."""
    asset, cash = spot * np.exp(-dividend_yield * term), strike * np.exp(-rate * term)
    sign, total_vol = (1 if call else -1), vol * np.sqrt(term)
    if min(asset, cash, total_vol) <= 0:
        return max(sign * (asset - cash), 0.0)
    upper = np.log(asset / cash) / total_vol + total_vol / 2
    return sign * (
        asset * special.ndtr(sign * upper) - cash * special.ndtr(sign * (upper - total_vol))
    )


def quadrature_price(
    spot, strike, term, vol, rate, dividend_yield, call, time, amount, american=False
):
    """One dividend, by adaptive quadrature over the price on its date.

    With `american` a call may be exercised just before it, which is all there is to an American
    call when the yield is 0 and the rate is not negative.
    """
    total_vol = vol * np.sqrt(time)
    median = spot * np.exp((rate - dividend_yield) * time - total_vol**2 / 2)

    def held(price):
        dropped = max(price - amount, 0.0)
        return lognormal_price(dropped, strike, term - time, vol, rate, dividend_yield, call)

    def weighted(z):
        price = median * np.exp(total_vol * z)
        value = max(held(price), price - strike) if american else held(price)
        return value * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    kinks = [amount, strike, strike + amount]
    if american and held(50 * spot) < 50 * spot - strike and held(strike) > 0:
        kinks.append(optimize.brentq(lambda s: held(s) - s + strike, strike, 50 * spot))
    low, high = -10, 10 + total_vol
    points = [np.log(kink / median) / total_vol for kink in kinks if kink > 0]
    points = [z for z in points if low < z < high]
    total, _ = integrate.quad(weighted, low, high, points=points, epsabs=1e-10, limit=200)
    return np.exp(-rate * time) * total


def convolution_price(spot, strike, term, vol, rate, dividend_yield, call, times, amounts):
    """A European put or an American call, by the trapezoid rule from one rising date to the next.

    The call is exercised only just before a dividend, so it needs a yield of 0 and a rate of 0 or
    more. Unlike QuantLib's grid, this one reaches prices of next to 0.
    """
    spacing = 2e-4
    logs = np.log(spot) + spacing * np.arange(-70_000, 40_001)
    prices, later = np.exp(logs), term
    values = np.maximum(prices - strike if call else strike - prices, 0)
    paid = [(time, amount) for time, amount in zip(times, amounts, strict=True) if time <= term]
    for time, amount in reversed([(0.0, 0.0), *paid]):
        total_vol, later = vol * np.sqrt(later - time), time
        if total_vol > 0:
            drift = ((rate - dividend_yield) / vol**2 - 0.5) * total_vol**2
            reach = int((8 * total_vol + abs(drift)) / spacing)
            moves = spacing * np.arange(reach, -reach - 1, -1)
            weights = np.exp(-(((moves - drift) / total_vol) ** 2) / 2)
            values = signal.fftconvolve(
                np.pad(values, reach, "edge"), weights / weights.sum(), "valid"
            )
        values = np.interp(prices - amount, prices, values)
        if call:
            values = np.maximum(values, (prices - strike) * np.exp(rate * (term - time)))
    return np.exp(-rate * term) * np.interp(spot, prices, values)
