"""Options with dates of exercise, and slow prices that share no code with the library.

The strike is 100.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import signal

import jaxprice as jp
from tests.references.american_curves import DAY, accrued

SPOTS = np.array([70.0, 80.0, 88.0, 94.0, 100.0, 106.0, 115.0, 135.0])
PILLARS = np.array([30, 182, 365, 1095]) * DAY
NEVER = 99.0
DIVIDENDS = 12


class Case(NamedTuple):
    """A contract and its market. Rates and vols are forward ones, up to each of `PILLARS`."""

    term: float
    call: bool
    dates: np.ndarray
    rates: np.ndarray
    yields: np.ndarray
    vols: np.ndarray
    times: np.ndarray = np.full(DIVIDENDS, NEVER)
    amounts: np.ndarray = np.zeros(DIVIDENDS)


def market(cases: list[Case], curved: bool, dtype: type = np.float64) -> jp.BlackScholes:
    """The markets of `cases` along a last axis, with `SPOTS` on a first."""

    def column(name: str) -> np.ndarray:
        return np.array([getattr(case, name) for case in cases], dtype)

    def level(kind: type, name: str, power: int = 1) -> object:
        if not curved:
            return column(name)[:, 0]
        means = accrued(PILLARS, column(name) ** power, PILLARS) / PILLARS
        return kind(PILLARS.astype(dtype), (means ** (1 / power)).astype(dtype))

    paying = column("amounts").any()
    return jp.BlackScholes(
        spot=SPOTS[:, None].astype(dtype),
        vol=level(jp.VolCurve, "vols", 2),
        rate=level(jp.RateCurve, "rates"),
        dividend_yield=level(jp.RateCurve, "yields"),
        dividends=jp.CashDividends(column("times"), column("amounts")) if paying else None,
    )


def contracts(cases: list[Case], american: bool, dtype: type = np.float64) -> object:
    """Bermudans, or Americans that start on the first of their dates."""
    shared = {"term": np.array([x.term for x in cases], dtype), "call": [x.call for x in cases]}
    if american:
        firsts = np.array([case.dates[0] for case in cases], dtype)
        return jp.American(strike=100.0, first_exercise=firsts, **shared)
    return jp.Bermudan(100.0, exercise_times=[x.dates.astype(dtype) for x in cases], **shared)


def random_case(random: np.random.Generator, curved: bool, paying: bool) -> Case:
    """To three years, with up to twelve uneven dates and any quarterly dividends."""

    def levels(least: float, greatest: float, change: float) -> np.ndarray:
        return random.uniform(least, greatest) * random.uniform(1 - change, 1 + change, 4) ** curved

    days = random.integers(14, 1096)
    dates = np.sort(random.integers(1, days, random.integers(1, 13))) * DAY
    yields = levels(-0.02, 0.08, 0.5) * (random.random() < 0.5)
    case = Case(
        days * DAY,
        random.random() < 0.4,
        dates,
        levels(-0.02, 0.1, 0.5),
        yields,
        levels(0.1, 0.6, 0.3),
    )
    if not paying:
        return case
    times = (random.integers(1, 91) + 91 * np.arange(DIVIDENDS)) * DAY
    return case._replace(times=times, amounts=np.full(DIVIDENDS, random.uniform(0.1, 1.5)))


def bermudan(case: Case, after_drops: bool = False, fineness: int = 1500) -> np.ndarray:
    """The prices at `SPOTS`, by the trapezoid rule from one date to the next.

    On a dividend's date exercise comes before the drop, and with `after_drops` after it too.
    """
    paid = case.times <= case.term
    dates = np.unique(np.r_[0, case.dates, case.times[paid], case.term])
    interest, payout, variance = (
        accrued(PILLARS, forwards, dates) for forwards in (case.rates, case.yields, case.vols**2)
    )
    total_vol, drift = np.sqrt(variance[-1]), abs(interest - payout).max()
    spacing, reach = max(total_vol, 0.03) / fineness, 6.5 * total_vol + drift
    lowest = max(SPOTS[0] * np.exp(-reach - variance[-1] / 2) - case.amounts[paid].sum(), 0.02)
    logs = np.arange(np.log(lowest), np.log(SPOTS[-1]) + reach + variance[-1] / 2, spacing)
    prices = np.r_[0, np.exp(logs)]

    def gain(at: int) -> np.ndarray:
        return (prices - 100 if case.call else 100 - prices) * np.exp(-interest[at])

    values = np.maximum(gain(-1), 0)
    for at in reversed(range(len(dates))):
        allowed = dates[at] in case.dates and (after_drops or dates[at] < case.term)
        if amount := case.amounts[case.times == dates[at]].sum():
            values = np.maximum(values, gain(at)) if allowed and after_drops else values
            values = np.interp(prices - amount, prices, values)
        values = np.maximum(values, gain(at)) if allowed else values
        if at:
            added = variance[at] - variance[at - 1]
            mean = np.diff(interest - payout)[at - 1] - added / 2
            values[1:] = _expected(values[1:], mean / spacing, np.sqrt(added) / spacing)
    return np.interp(SPOTS, prices, values)


def _expected(values: np.ndarray, mean: float, total_vol: float) -> np.ndarray:
    """After a normal move, in spacings."""
    reach = int(8 * total_vol + abs(mean)) + 2
    weights = np.exp(-(((np.arange(reach, -reach - 1, -1) - mean) / total_vol) ** 2) / 2)
    return signal.fftconvolve(np.pad(values, reach, "edge"), weights / weights.sum(), "valid")


def american(case: Case, counts: tuple[int, ...] = (100, 200, 400)) -> np.ndarray:
    """From the first of its dates on: the limit of Bermudans with so many dates.

    The dates are even in the root of time, since the price has soon moved little. Their errors go
    as 1 / count, and then as that to the power 1.5.
    """
    first = case.dates[0]
    events = np.r_[case.times, PILLARS]
    edges = np.unique(np.r_[first, events[(events > first) & (events < case.term)], case.term])
    shares = np.ceil(np.diff(edges**0.5) / (case.term**0.5 - first**0.5) * counts[0]).astype(int)

    def with_dates(count: int) -> np.ndarray:
        pieces = zip(itertools.pairwise(edges), shares * (count // counts[0]), strict=True)
        between = (np.linspace(*np.sqrt(ends), n + 1)[1:-1] ** 2 for ends, n in pieces)
        dates = np.concatenate([edges, *between])
        fineness = max(1500, int(2.5 * np.sqrt(case.term / np.diff(np.unique(dates)).min())))
        return bermudan(case._replace(dates=dates), after_drops=True, fineness=fineness)

    powers = np.array(counts)[:, None] ** -np.array([0, 1, 1.5])
    return np.linalg.solve(powers, [with_dates(count) for count in counts])[0]
