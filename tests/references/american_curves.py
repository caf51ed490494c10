"""Markets with curves, and American prices under them that share no code with the library."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

DAY = 1 / 365
TREASURY_TIMES = np.array([1, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360]) / 12
TREASURY_RATES = np.array([418, 411, 403, 398, 388, 365, 360, 362, 372, 392, 418, 490, 480]) / 1e4
VOL_TIMES = np.array([7, 14, 30, 61, 91, 182, 273, 365, 730, 1095]) * DAY
VOLS = np.array([26, 24, 22.5, 22, 22.3, 22.8, 23.2, 23.5, 24, 24.2]) / 100

FAMILIES = (
    "Treasury and 10 vols",
    "3 to 30 years",
    "vol 1% to 10%",
    "vol 60% to 200%",
    "forward vols that jump up to 4 times",
    "forward rates that jump up to 10 times",
    "pillars a day apart, and a day from each end",
    "calls on a small yield",
    "yields of either sign",
    "negative rates at first",
)


class Markets(NamedTuple):
    """A row for each market. Its forward rates and vols hold up to each of their times."""

    term: np.ndarray
    call: np.ndarray
    rate_times: np.ndarray
    rates: np.ndarray
    yields: np.ndarray
    vol_times: np.ndarray
    vols: np.ndarray

    def pick(self, index: object) -> "Markets":
        """Some of the rows."""
        return Markets(*(column[index] for column in self))

    def spots(self) -> np.ndarray:
        """For a strike of 100 and on a first axis: from out of the money to well in it."""
        variance = accrued(self.vol_times, self.vols**2, self.term[:, None])[:, 0]
        log_moneyness = np.linspace(-1.0, 2.0, 16)[:, None] * np.minimum(np.sqrt(variance), 0.6)
        return 100 * np.exp(np.where(self.call, log_moneyness, -log_moneyness))


def accrued(times: np.ndarray, forwards: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The integrals of forward rates up to `dates`. The last rate goes on."""
    starts = np.concatenate([0 * times[..., :1], times[..., :-1]], axis=-1)
    lengths = np.concatenate([(times - starts)[..., :-1], times[..., :1] + np.inf], axis=-1)
    spent = np.clip(dates[..., None] - starts[..., None, :], 0, lengths[..., None, :])
    return (spent * forwards[..., None, :]).sum(axis=-1)


def markets(family: str, count: int, seed: int) -> Markets:
    """Random markets in one of `FAMILIES`, each with 13 pillars for rates and 10 for vols."""
    random = np.random.default_rng([seed, FAMILIES.index(family)])

    def draw(least: float, greatest: float, columns: int = 1) -> np.ndarray:
        return np.exp(random.uniform(np.log(least), np.log(greatest), (count, columns)))

    term, call = draw(7 * DAY, 3.0), random.random(count) < 0.4
    rate_times, vol_times = (np.tile(x, (count, 1)) for x in (TREASURY_TIMES, VOL_TIMES))
    rates = draw(0.01, 0.08) * draw(0.85, 1.15, 13)
    yields = draw(0.005, 0.06) * draw(0.85, 1.15, 13) * (random.random((count, 1)) < 0.75)
    level, vols = draw(0.1, 0.6), draw(0.85, 1.15, 10)
    if family == "3 to 30 years":
        term, vol_times = draw(3.0, 30.0), vol_times * 10
    elif family == "vol 1% to 10%":
        level = draw(0.01, 0.1)
    elif family == "vol 60% to 200%":
        level = draw(0.6, 2.0)
    elif family == "forward vols that jump up to 4 times":
        vols = draw(0.5, 2.0, 10)
    elif family == "forward rates that jump up to 10 times":
        term, rates, yields = draw(0.25, 3.0), draw(0.012, 0.12, 13), yields * draw(0.3, 3.0, 13)
    elif family == "pillars a day apart, and a day from each end":
        term, vols = draw(0.25, 3.0), draw(0.5, 2.0, 10)
        shares = np.array([0, 0, 0.3, 0.3, 0.3, 0.7, 0.7, 1, 1, 1])
        vol_times = term * shares + DAY * np.array([1, 2, 0, 1, 2, 0, 1, -2, -1, 30])
    elif family == "calls on a small yield":
        call, yields = np.ones(count, bool), draw(0.001, 0.02) * draw(0.7, 1.4, 13)
    elif family == "yields of either sign":
        call, yields = np.zeros(count, bool), random.uniform(-0.15, 0.15, (count, 13))
    elif family == "negative rates at first":
        term, call, vol_times = draw(0.5, 10.0), np.zeros(count, bool), vol_times * 10
        rates = np.linspace(-0.006, 0.02, 13) * draw(0.5, 2.0) - 0.002 * draw(0.1, 2.0)
    return Markets(term[:, 0], call, rate_times, rates, yields, vol_times, level * vols)


def two_pieces(
    change: float,
    rates: tuple[float, float],
    vols: tuple[float, float],
    yields: tuple[float, float] = (0.0, 0.0),
) -> Markets:
    """A put for a year, whose forward rates and vol change once. It has the shape of the others."""

    def curve(count: int, first: float, second: float) -> np.ndarray:
        return np.array([[first] + [second] * (count - 1)])

    times = [np.array([[change, *range(1, count)]], float) for count in (13, 10)]
    put = np.ones(1), np.zeros(1, bool)
    return Markets(
        *put, times[0], curve(13, *rates), curve(13, *yields), times[1], curve(10, *vols)
    )


def lattice(market: Markets, spots: np.ndarray, fineness: int) -> np.ndarray:
    """One market's prices for a strike of 100, extrapolated from two explicit grids.

    The finer has `fineness` nodes to a standard deviation. The nodes drift with the forward.
    """
    return (4 * _lattice(market, spots, fineness) - _lattice(market, spots, fineness // 2)) / 3


def _lattice(market: Markets, spots: np.ndarray, fineness: int) -> np.ndarray:
    pillars = np.concatenate([[0.0, market.term], market.rate_times, market.vol_times])
    cuts = np.unique(np.minimum(pillars, market.term))
    variances = accrued(market.vol_times, market.vols**2, cuts)
    width = np.sqrt(variances[-1]) / fineness
    shares = np.maximum(np.diff(variances) / variances[-1], np.diff(cuts) / market.term)
    counts = np.ceil(shares * 256).astype(int) * -(-(fineness**2) // 160)
    places = np.append(0, np.cumsum(counts))
    dates = np.interp(np.arange(places[-1] + 1), places, cuts)
    interest, payout, variance = (
        np.interp(dates, cuts, accrued(times, forwards, cuts))
        for times, forwards in [
            (market.rate_times, market.rates),
            (market.rate_times, market.yields),
            (market.vol_times, market.vols**2),
        ]
    )
    chances = np.diff(variance) / (2 * width**2)
    # With this drift the price's mean is exact on the grid.
    spread = np.append(0, np.cumsum(np.log1p(chances * 4 * np.sinh(width / 2) ** 2)))
    growth, discount = np.exp(-payout - spread), np.exp(-interest)
    reach = (5.5 + variances[-1] ** 0.5 / 2) * fineness
    centre = np.log(100 * discount[-1] / growth[-1])
    ends = (np.log([spots.min(), spots.max()]) - centre) / width + [-reach, reach]
    logs = centre + width * np.arange(np.floor(ends[0]), np.ceil(ends[1]))
    sign = 1 if market.call else -1
    prices = sign * np.exp(logs)
    values = np.maximum(prices * growth[-1] - sign * 100 * discount[-1], 0)
    for step in reversed(range(len(chances))):
        values[1:-1] += chances[step] * (values[2:] + values[:-2] - 2 * values[1:-1])
        np.maximum(values, prices * growth[step] - sign * 100 * discount[step], out=values)
    return np.maximum(CubicSpline(logs, values)(np.log(spots)), sign * (spots - 100))
