"""The tables of docs/dividends.md: `python -m benchmarks.accuracy.dividends`."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxprice as jp
from tests.references.dividend_cases import (
    USUAL,
    convolution,
    greeks,
    prices,
    quantlib,
    random_cases,
)

Case = dict[str, Any]
FINE = jp.FiniteDifference(steps=256)
QUARTERS = np.arange(13) / 4


def _close_to_expiry(case: Case, days: list[float]) -> Case:
    times = case["term"] - np.r_[np.array(days) / 365, QUARTERS[1 : 14 - len(days)]]
    return {"times": np.where(times > 0, times, 99.0)}


# Each kind of book: how many contracts it has, and how they differ from the standard ones.
BOOKS: dict[str, tuple[int, Callable[[Case], Case]]] = {
    "Standard": (128, lambda case: {}),
    "3 years, dividends 3 times as large": (32, lambda c: {"term": 3, "amounts": 3 * c["amounts"]}),
    "First dividend tomorrow": (32, lambda case: {"times": 1 / 365 + QUARTERS}),
    "Last dividend on expiry": (32, lambda case: _close_to_expiry(case, [0])),
    "Last dividend the day before": (32, lambda case: _close_to_expiry(case, [1])),
    "Dividends on both those days": (32, lambda case: _close_to_expiry(case, [0, 1])),
    "Vol 0.1% to 0.6%": (32, lambda case: {"vol": case["vol"] / 100}),
    "Vol 50% to 300%": (32, lambda case: {"vol": case["vol"] * 5}),
    "Vol 130% to 780%": (32, lambda case: {"vol": case["vol"] * 13}),
    "Rate -20% to 100%": (32, lambda case: {"rate": case["rate"] * 10}),
    "30 years, 13 dividends": (32, lambda case: {"term": 30, "times": case["times"] * 9}),
    "10 years, quarterly dividends": (
        32,
        lambda case: {
            "term": 10,
            "times": case["times"][0] + np.arange(40) / 4,
            "amounts": np.full(40, case["amounts"][0]),
        },
    ),
    "3 years, 36 monthly dividends": (
        32,
        lambda case: {
            "term": 3,
            "times": case["times"][0] / 3 + np.arange(36) / 12,
            "amounts": np.full(36, case["amounts"][0] / 3),
        },
    ),
}


def row(name: str, *errors: np.ndarray) -> None:
    """Print a table's row of the largest errors, which are NaN if any is."""
    print(f"| {name} |", *(f"{np.abs(error).max():.0e} |" for error in errors), flush=True)


def bumped(cases: list[Case], name: str, by: float) -> tuple[np.ndarray, np.ndarray]:
    """Prices on the fine grid with one input, or every date, moved up and down."""

    def moved(case: Case, by: float) -> Case:
        names = ["term", "times"] if name == "dates" else [name]
        return case | {key: (USUAL | case)[key] + by for key in names}

    up, down = (prices(jp.American, [moved(c, x) for c in cases], method=FINE) for x in (by, -by))
    return up, down


def price_table() -> None:
    """Errors per 100 of strike, against a far finer grid."""
    print("| Book | Largest error | Median | `.fast()` | `FiniteDifference.precise()` |")
    for seed, (name, (count, change)) in enumerate(BOOKS.items()):
        cases = [case | change(case) for case in random_cases(count, seed)]
        ways = None, jp.FiniteDifference.fast(), jp.FiniteDifference.precise(), FINE
        found = np.array([prices(jp.American, cases, method=method) for method in ways])
        errors, fast, fine = (found[:3] - found[3]) * [100 / case["strike"] for case in cases]
        row(name, errors, np.median(np.abs(errors)), fast[~np.isnan(fast)], fine)


def quantlib_table() -> None:
    """Differences from QuantLib's extrapolated finite differences, and from quadrature."""
    cases = random_cases(16, 0)
    american = np.array([quantlib(case) for case in cases])
    row("American against QuantLib", prices(jp.American, cases) - american)
    row("The same with 256 steps", prices(jp.American, cases, method=FINE) - american)
    row(
        "European against QuantLib",
        prices(jp.European, cases) - [quantlib(c, False) for c in cases],
    )
    puts = [case | {"call": False} for case in cases]
    row("European puts against quadrature", prices(jp.European, puts) - [*map(convolution, puts)])


def greeks_table() -> None:
    """The errors of autodiff Greeks, against central differences of prices on the fine grid."""
    cases = random_cases(32, 0)
    price = prices(jp.American, cases, method=FINE)
    up, down = bumped(cases, "spot", 0.1)
    expected = {"price": price, "delta": (up - down) / 0.2, "gamma": (up + down - 2 * price) / 0.01}
    for greek, name, by in ("vega", "vol", 1e-3), ("theta", "dates", -1e-4), ("rho", "rate", 1e-4):
        expected[greek] = np.subtract(*bumped(cases, name, by)) / (2 * abs(by))
    double, single = greeks(cases), greeks(cases, np.float32)
    print("| | Largest value | Error in float64 | In float32 |")
    for greek, value in expected.items():
        row(greek, value, getattr(double, greek) - value, getattr(single, greek) - value)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for table in price_table, quantlib_table, greeks_table:
        table()
        print()
