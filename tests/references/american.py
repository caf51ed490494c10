"""American puts beyond the standard book, and prices that share no code with the library."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

Book = dict[str, np.ndarray]

# The least and greatest term, vol and rate. Each is drawn evenly in its log.
RANGES = {
    "1 hour to 7 days": ((1 / 8760, 7 / 365), (0.01, 3.0), (0.005, 1.0)),
    "3 to 30 years": ((3.0, 30.0), (0.1, 0.6), (0.005, 0.1)),
    "vol 1% to 10%": ((0.02, 30.0), (0.01, 0.1), (0.005, 1.0)),
    "vol 60% to 300%": ((0.02, 30.0), (0.6, 3.0), (0.005, 1.0)),
    "rate 10% to 100%": ((0.02, 30.0), (0.1, 0.6), (0.1, 1.0)),
    "rate at or near yield": ((0.02, 30.0), (0.01, 3.0), (0.005, 1.0)),
    "vol under 1%": ((0.02, 30.0), (1e-8, 0.01), (0.005, 1.0)),
    "yield < 0 ≤ rate": ((0.02, 30.0), (0.01, 3.0), (0.005, 0.2)),
    "yield < rate < 0": ((0.02, 30.0), (0.01, 1.0), (0.001, 0.1)),
}


def wide_book(name: str, count: int, seed: int) -> Book:
    """Puts struck at 100 in one of `RANGES`, with spots that have a fair chance of exercise."""
    random = np.random.default_rng(seed)

    def draw(least: float, greatest: float) -> np.ndarray:
        return np.exp(random.uniform(np.log(least), np.log(greatest), count))

    term, vol, rate = (draw(*ends) for ends in RANGES[name])
    some = random.random(count) < 0.25
    dividend_yield = np.where(some, 0, draw(*RANGES[name][2]))
    centre = np.ones(count)
    if name == "rate at or near yield":
        dividend_yield = rate * (1 + ~some * draw(1e-8, 0.1) * random.choice([-1, 1], count))
    elif name == "yield < 0 ≤ rate":
        rate, dividend_yield = rate * ~some, -draw(0.001, 0.2)
    elif name == "yield < rate < 0":
        rate, dividend_yield = -rate, -rate - draw(0.001, 0.1)
        centre = np.where(some, rate / dividend_yield, 1)
    reach = vol * np.sqrt(term) + np.abs(rate - dividend_yield) * term / 2
    return {
        "spot": 100 * centre * np.exp(random.normal(size=count) * np.minimum(reach, 0.7)),
        "strike": np.full(count, 100.0),
        "term": term,
        "vol": vol,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "call": np.zeros(count, bool),
    }


def tree_put(book: Book, steps: int) -> np.ndarray:
    """Binomial prices with Black-Scholes for the last step, extrapolated from half the steps."""
    rows = list(zip(*(book[name] for name in _FIELDS), strict=True))
    return np.array([2 * _tree(*row, steps) - _tree(*row, steps // 2) for row in rows])


_FIELDS = ("spot", "strike", "term", "vol", "rate", "dividend_yield")


def _tree(
    spot: float, strike: float, term: float, vol: float, rate: float, carry: float, steps: int
) -> float:
    step = term / steps
    move = vol * np.sqrt(step)
    growth, discount = np.exp((rate - carry) * step), np.exp(-rate * step)
    down = growth * np.exp(-move) / np.cosh(move)
    spots = spot * np.exp((steps - 1) * np.log(down) + 2 * move * np.arange(steps))
    d = np.log(spots * growth / strike) / move - move / 2
    values = discount * (strike * ndtr(-d) - spots * growth * ndtr(-d - move))
    values = np.maximum(values, strike - spots)
    for _ in range(steps - 1):
        spots = spots[:-1] / down
        values = np.maximum(discount / 2 * (values[:-1] + values[1:]), strike - spots)
    return float(values[0])


def mean_of_plain(
    pricer: Callable[[Book], np.ndarray], book: Book, first: np.ndarray, points: int
) -> np.ndarray:
    """Deferred Americans, from the plain ones that they become on their `first` dates."""
    draws = np.linspace(-8, 8, points)[:, None]
    drift = book["rate"] - book["dividend_yield"] - book["vol"] ** 2 / 2
    spots = book["spot"] * np.exp(drift * first + book["vol"] * first**0.5 * draws)
    later = book | {"spot": spots, "term": book["term"] - first}
    values = pricer({name: np.broadcast_to(x, spots.shape).ravel() for name, x in later.items()})
    weights = np.exp(-(draws[:, 0] ** 2) / 2)
    return np.exp(-book["rate"] * first) * np.average(np.reshape(values, spots.shape), 0, weights)
