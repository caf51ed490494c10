"""The error of `AverageQuadrature`, as the tables in docs/asian.md."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxprice as jp
from tests.references.asian import fourier_put, laplace_put
from tests.references.asian_curves import MARKETS

DAY, MINUTE = 1 / 365, 1 / (365 * 24 * 60)
RATE = 0.05

# A column of the table: its markets as (vol, term, dividend yield).
COLUMNS = {
    "Vol 5% to 100%, to 5 years": [
        (0.05, 0.25, 0.0), (0.05, 5, 0.0), (0.3, 1, 0.05), (1, 1, 0.1), (1, 5, 0.0),
    ],
    "30 years": [(0.05, 30, 0.0), (0.3, 30, 0.02), (1, 30, 0.0)],
    "Vol 250% and 500%, 1 year": [(2.5, 1, 0.0), (5, 1, 0.0)],
    "Vol 500%, 5 years": [(5, 5, 0.0)],
}  # fmt: skip

_WEEKDAYS = np.flatnonzero(np.arange(32) % 7 < 5)
# Each gives 24 ascending times for a term.
DATED: dict[str, Callable[[float], np.ndarray]] = {
    "Weekdays of the last month": lambda term: term - DAY * _WEEKDAYS[::-1],
    "First fixing today": lambda term: np.linspace(0, term, 24),
    "First fixing in a minute": lambda term: np.linspace(MINUTE, term, 24),
    "Gaps that double": lambda term: term * 0.5 ** np.arange(24)[::-1],
    "12 days now, 12 at expiry": lambda term: np.append(
        DAY * np.arange(1, 13), term - DAY * np.arange(12)[::-1]
    ),
    "12 minutes now, 12 at expiry": lambda term: np.append(
        MINUTE * np.arange(1, 13), term - MINUTE * np.arange(12)[::-1]
    ),
}


def strikes_for(vol: np.ndarray, term: np.ndarray, drift: np.ndarray, count: int) -> np.ndarray:
    """Strikes down the first axis, across the range of the average of a spot of 1."""
    width = np.minimum(2.5 * vol * np.sqrt(term), 2)
    return np.exp(drift * term / 2 + np.linspace(-1, 1, count)[:, None] * width)


def exact_puts(
    schedule: int | str, strikes: np.ndarray, vol: float, term: float, drift: float
) -> np.ndarray:
    """Puts on a spot of 1, not discounted. `schedule` is a count, "continuous" or in `DATED`."""
    if isinstance(schedule, int):
        times = term * np.arange(1, schedule + 1) / schedule
        return fourier_put(strikes, times, vol, drift, 4096)
    if schedule in DATED:
        return fourier_put(strikes, DATED[schedule](term), vol, drift, 2**15)
    if vol**2 * term > 0.05:
        return np.array([laplace_put(strike, term, vol, drift) for strike in strikes])
    # The transform is too slow to invert at a low variance, where the midpoint rule does well.
    counts = np.array([16, 32, 64, 128])
    puts = [fourier_put(strikes, term * (np.arange(n) + 0.5) / n, vol, drift) for n in counts]
    return np.polynomial.polynomial.polyfit((16 / counts) ** 2, puts, 3)[0]


def errors(
    schedule: int | str, markets: list[tuple[float, float, float]], *dtypes: Any
) -> list[np.ndarray]:
    """For each dtype, each market's largest error over its strikes, per 100 of spot."""
    vol, term, dividend_yield = np.array(markets, float).T
    drift = RATE - dividend_yield
    strikes = strikes_for(vol, term, drift, 5 if schedule == "continuous" else 21)
    rows = zip(strikes.T, vol, term, drift, strict=True)
    exact = 100 * np.exp(-RATE * term) * np.array([exact_puts(schedule, *row) for row in rows]).T

    def priced(dtype: Any) -> np.ndarray:
        fixings: Any = schedule
        if schedule in DATED:
            fixings = np.array([DATED[schedule](end) for end in term], dtype)
        puts = jp.Asian(
            strike=(100 * strikes).astype(dtype),
            term=term.astype(dtype),
            fixings=fixings,
            call=False,
        )
        market = jp.BlackScholes(
            spot=100.0,
            vol=vol.astype(dtype),
            rate=RATE,
            dividend_yield=dividend_yield.astype(dtype),
        )
        return np.asarray(jp.price(puts, market))

    return [abs(priced(dtype) - exact).max(axis=0) for dtype in dtypes]


def _cell(found: np.ndarray) -> str:
    priced = found[~np.isnan(found)]
    worst = [f"{priced.max():.0e}".replace("e-0", "e-")] if priced.size else []
    return ", or ".join(worst + ["NaN"] * (priced.size < found.size))


def under_curves() -> None:
    """Print a row for each set of curves."""
    strikes = np.array([40.0, 60, 80, 90, 95, 100, 105, 110, 130, 180, 300])
    print("\n| Curves | 12 fixings | 365 | Continuous | Worst in float32 |\n" + "|---" * 5 + "|")
    for name, market in MARKETS.items():
        exact = [market.put(strikes, np.arange(1, count + 1) / count) for count in (12, 365)]
        exact, misses = np.array([*exact, market.continuous_put(strikes, 1.0)]), []
        for double in True, False:
            with jax.enable_x64(double):
                terms = {"strike": strikes, "term": 1.0, "call": False}
                puts = (jp.Asian(**terms, fixings=fixings) for fixings in (12, 365, "continuous"))
                misses.append(
                    abs(np.array([jp.price(put, market.model()) for put in puts]) - exact)
                )
        print(f"| {name} |", " | ".join(map(_cell, [*misses[0], misses[1]])), "|", flush=True)


def main() -> None:
    """Print a row for each schedule, and then the table for curves."""
    jax.config.update("jax_enable_x64", True)
    markets = [market for column in COLUMNS.values() for market in column]
    ends = np.cumsum([len(column) for column in COLUMNS.values()])[:-1]
    print("| Fixings |", " | ".join(COLUMNS), "| First column in float32 |")
    print("|---" * (len(COLUMNS) + 2) + "|")
    for schedule in ("continuous", *DATED, 2, 60, 365):
        double, single = errors(schedule, markets, np.float64, np.float32)
        cells = [_cell(part) for part in (*np.split(double, ends), single[: ends[0]])]
        print(f"| {str(schedule).capitalize()} |", " | ".join(cells), "|", flush=True)
    under_curves()


if __name__ == "__main__":
    main()
