"""The tables of Americans under curves in docs/american.md: `python -m benchmarks.accuracy.curves`."""

import numpy as np

import jaxprice as jp
from tests.references.american_curves import Markets, accrued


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
