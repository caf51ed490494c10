"""The tables of docs/average-strike.md: `python -m benchmarks.accuracy.average_strike`."""

import itertools

import jax
import numpy as np

import jaxprice as jp
from benchmarks.speed.markdown import header, row
from jaxprice.tables import read_history
from tests.references import average_strike as reference
from tests.references.asian_curves import MARKETS, Market

MULTIPLIERS = np.array([0.5, 0.8, 0.95, 1.0, 1.05, 1.25, 1.8])
PAST, WEIGHTS = 90.0, (0.0, 0.3, 0.95)
# As shares of the term.
SCHEDULES = {
    "2": np.array([0.5, 1.0]),
    "12": np.arange(1, 13) / 12,
    "252": np.arange(1, 253) / 252,
    "The last twelfth": 1 - np.arange(21)[::-1] / 252,
    "The first twelfth, from today": np.arange(21) / 252,
    "Continuous": None,
}
FLAT = {
    "Vol 5% to 100%, to 1 year": list(itertools.product((0.05, 0.3, 1.0), (0.02, 1.0))),
    "To 60%, 5 years": [(0.05, 5.0), (0.3, 5.0), (0.6, 5.0)],
    "100%, 5 years": [(1.0, 5.0)],
}


def errors(market: Market, model: object, term: float, shares: np.ndarray | None) -> np.ndarray:
    """For each weight and multiplier, in float64 and in float32."""
    found = []
    for weight in WEIGHTS:
        if shares is None:
            right = reference.continuous(market, term, MULTIPLIERS, PAST, weight)
        else:
            right = reference.by_series(market, term, term * shares, MULTIPLIERS, PAST, weight)
        fixings = "continuous" if shares is None else term * shares
        calls = jp.AverageStrike(term, fixings, True, "arithmetic", MULTIPLIERS, PAST, weight)
        both = (calls, model), jax.tree.map(_single, (calls, model))
        found.append([np.asarray(jp.price(*arguments), float) - right for arguments in both])
    return np.moveaxis(found, 1, 0)


def _single(x: jax.Array) -> jax.Array:
    return x if x.dtype == bool else x.astype(np.float32)


def largest(values: np.ndarray) -> str:
    """The largest in size, and whether any is NaN."""
    sizes = np.abs(values[~np.isnan(values)])
    return f"{sizes.max():.0e}" + ", or NaN" * (sizes.size < values.size) if sizes.size else "NaN"


def lognormal_table() -> None:
    """Per 100 of spot."""
    header("Fixings", *FLAT, "Harsh curves", "First column in float32")
    for name, shares in SCHEDULES.items():
        columns = [
            [
                errors(
                    reference.lognormal(term, vol, 0.03),
                    jp.BlackScholes(spot=100.0, vol=vol, rate=0.0, dividend_yield=-0.03),
                    *(term, shares),
                )
                for vol, term in markets
            ]
            for markets in FLAT.values()
        ]
        columns.append([errors(market, market.model(), 1.0, shares) for market in MARKETS.values()])
        cells = [np.array(column)[:, 0] for column in columns] + [np.array(columns[0])[:, 1]]
        row(name, *map(largest, cells))


def cells_on_wti() -> None:
    """The usual cells against fine ones, for terms of one to twelve months."""
    history = read_history("data/wti.csv").to_numpy()
    model, terms = jp.Empirical.fit(history, rate=0.03), np.arange(1, 13) / 12
    header("216 cells against fine ones", "Of the spot", "Of the price at a multiplier of 1")
    for weight in WEIGHTS:
        seasoning = MULTIPLIERS[:, None], history[-1], weight
        calls = jp.AverageStrike(terms, 21, True, "arithmetic", *seasoning)
        usual, fine = (
            np.asarray(jp.price(calls, model, method))
            for method in (None, jp.CylinderSum(dates=21, bands=60))
        )
        row(
            f"{weight:.0%} fixed",
            largest((usual - fine) / history[-1]),
            largest(usual[3] / fine[3] - 1),
        )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    lognormal_table()
    cells_on_wti()
