"""Markets with harsh curves, and slow prices of Asians on them that share no code with the library.

The price today is 100. A continuous average's reference needs a variance under about 5 in a piece.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

import jaxprice as jp
from tests.references.asian import weighted_put


class Market(NamedTuple):
    """Futures and forward vols on pieces that end at `times`. The rate is 0."""

    times: list[float]
    prices: list[float]
    forward_vols: list[float]
    roll: bool = False

    def variance(self, dates: np.ndarray) -> np.ndarray:
        edges = np.r_[0, self.times]
        totals = np.cumsum(np.square(self.forward_vols) * np.diff(edges))
        return np.interp(dates, edges, np.r_[0, totals])

    def forward(self, dates: np.ndarray) -> np.ndarray:
        if self.roll:
            return np.array(self.prices)[np.searchsorted(self.times, np.asarray(dates) - 1e-12)]
        return np.exp(np.interp(dates, self.times, np.log(self.prices)))

    def vols(self) -> np.ndarray:
        return np.sqrt(self.variance(np.array(self.times)) / self.times)

    def model(self, rate: float | jp.RateCurve = 0.0) -> jp.Black:
        futures = jp.ForwardCurve(self.times, np.array(self.prices), self.roll)
        return jp.Black(futures, jp.VolCurve(self.times, self.vols()), rate)

    def put(self, strikes: np.ndarray, dates: np.ndarray, nodes: int = 2048) -> np.ndarray:
        """On the mean over `dates`."""
        return self._put(strikes, dates, self.forward(dates) / len(dates), nodes)

    def continuous_put(self, strikes: np.ndarray, term: float, nodes: int = 2048) -> np.ndarray:
        """The limit of midpoint rules that have an equal number of dates in each piece."""
        edges = np.unique(np.minimum(np.r_[0, self.times], term))
        counts, found = np.array([8, 12, 16, 24, 32, 48, 64]), []
        for count in counts:
            dates = (
                edges[:-1] + np.outer((np.arange(count) + 0.5) / count, np.diff(edges))
            ).T.ravel()
            amounts = self.forward(dates) * np.repeat(np.diff(edges), count) / (count * term)
            found.append(self._put(strikes, dates, amounts, nodes))
        return BarycentricInterpolator(1 / counts**2, found)(0.0)

    def _put(
        self, strikes: np.ndarray, dates: np.ndarray, amounts: np.ndarray, nodes: int
    ) -> np.ndarray:
        """Fixings with no variance come off the strike, as a series would not resolve them."""
        variances = self.variance(dates)
        moves = variances > 0
        left = np.maximum(strikes - amounts[~moves].sum(), 1e-30)
        return weighted_put(left, amounts[moves], variances[moves], nodes)


_QUARTERS = [0.23, 0.5, 0.71, 1.0]
MARKETS = {
    "Falling vols and futures": Market(_QUARTERS, [100.0, 95, 91, 88], [0.6, 0.4, 0.3, 0.2]),
    "Rolls of 30%": Market(_QUARTERS, [100.0, 130, 90, 120], [0.5, 0.3, 0.6, 0.2], roll=True),
    "No vol at first": Market(_QUARTERS, [100.0, 105, 90, 95], [0.0, 0.0, 0.6, 0.4]),
    "No vol in the middle": Market(_QUARTERS, [100.0, 105, 90, 95], [0.5, 0.0, 0.0, 0.6]),
    "No vol at the end": Market(_QUARTERS, [100.0, 105, 90, 95], [0.3, 0.6, 0.0, 0.0], roll=True),
    "One day of 800% vol": Market(
        [0.4, 0.4 + 1 / 365, 0.7, 1.0], [100.0, 60, 70, 70], [0.1, 8.0, 0.1, 0.1]
    ),
    "Vols of 5% and 200%": Market(_QUARTERS, [100.0, 80, 140, 90], [0.05, 2.0, 0.05, 2.0]),
}
