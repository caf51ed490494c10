"""The tables for curves in docs/american.md: `python -m benchmarks.accuracy.curves`."""

import jax
import numpy as np

import jaxprice as jp
from benchmarks.accuracy.american import largest, row
from jaxprice._methods.optimal_exercise.scheme import DEFAULT
from tests.references import american_curves as cases
from tests.references.american_curves import Markets, accrued, two_pieces

COUNT = 96
CHECKED = 4
WITHOUT_GRID = jp.OptimalExercise()._replace(_scheme=DEFAULT._replace(grid=False))

_IRREGULAR = {
    "the region vanishes and comes back": two_pieces(0.5, (0.08, -0.02), (0.2, 0.2)),
    "two boundaries": two_pieces(0.5, (-0.01, -0.005), (0.1, 0.12), (-0.05, -0.04)),
    "a forward vol of 0": two_pieces(0.5, (0.05, 0.05), (0.3, 0.0)),
}
ON_THE_GRID = Markets(*map(np.concatenate, zip(*_IRREGULAR.values(), strict=True)))


def inputs(
    markets: Markets, spots: np.ndarray | float, dtype: type = np.float64
) -> tuple[jp.American, jp.BlackScholes]:
    """Contracts struck at 100, and their markets as curves."""

    def means(times: np.ndarray, forwards: np.ndarray) -> np.ndarray:
        return (accrued(times, forwards, times) / times).astype(dtype)

    def rates(forwards: np.ndarray) -> jp.RateCurve:
        return jp.RateCurve(markets.rate_times.astype(dtype), means(markets.rate_times, forwards))

    vols = np.sqrt(means(markets.vol_times, markets.vols**2))
    contract = jp.American(strike=100.0, term=markets.term.astype(dtype), call=markets.call)
    return contract, jp.BlackScholes(
        spot=np.asarray(spots, dtype),
        vol=jp.VolCurve(markets.vol_times.astype(dtype), vols),
        rate=rates(markets.rates),
        dividend_yield=rates(markets.yields),
    )


def lattice_prices(markets: Markets, fineness: int = 120) -> np.ndarray:
    """Outside prices at each market's `spots`."""
    rows = enumerate(markets.spots().T)
    return np.stack([cases.lattice(markets.pick(i), spots, fineness) for i, spots in rows], axis=1)


def by_steps(markets: Markets, method: jp.OptimalExercise, dtype: type = np.float64) -> np.ndarray:
    """Prices at each market's `spots`, and NaN where they would come from the grid."""
    contract, model = inputs(markets, markets.spots(), dtype)
    return np.asarray(
        jp.price(contract, model, method._hints.without_fallback(method, contract, model))
    )


def price_table() -> None:
    """Each family against `.precise()`, and that against the lattice."""
    default, fast = jp.OptimalExercise(), jp.OptimalExercise.fast()
    row(
        "curves",
        "`.fast()`",
        "default",
        "default, float32",
        "`.precise()` against a lattice",
        "on the grid",
    )
    for family in cases.FAMILIES:
        markets = cases.markets(family, COUNT, seed=0)
        reference, usual = (
            by_steps(markets, jp.OptimalExercise.precise()),
            by_steps(markets, default),
        )
        found = by_steps(markets, fast), usual, by_steps(markets, default, np.float32)
        errors = [x - reference for x in found]
        errors.append(reference[:, :CHECKED] - lattice_prices(markets.pick(slice(CHECKED)), 240))
        on_grid = np.isnan(usual).any(axis=0).sum()
        row(family, *(largest(x[~np.isnan(x)]) for x in errors), str(on_grid))


def grid_table() -> None:
    """Markets that have no single boundary, against the lattice."""
    errors = jp.price(*inputs(ON_THE_GRID, ON_THE_GRID.spots())) - lattice_prices(ON_THE_GRID, 160)
    row(*_IRREGULAR)
    row(*map(largest, np.asarray(errors).T))


def greek_table() -> None:
    """What float32 costs the Greeks under ordinary curves."""
    markets = cases.markets(cases.FAMILIES[0], COUNT, seed=0)
    double, single = (
        np.array(jp.greeks(*inputs(markets, markets.spots(), kind)))
        for kind in (np.float64, np.float32)
    )
    row("", *jp.Greeks._fields[1:])
    row("float32 against float64", *map(largest, (single - double)[1:]))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    price_table()
    grid_table()
    greek_table()
