"""Muldowney's Riemann sum over cylinder cells, with probabilities counted from history."""

import functools

import equinox as eqx
from jaxtyping import Array

from ..._contracts import Asian, Contract, European
from ..._models.base import Model
from ..._models.empirical import Empirical
from ..._models.history import whole_number
from ..._models.moving_band import MovingBand
from ..base import Method
from .listing import listing_price
from .sampling import sampling_error
from .schedules import Schedule, is_geometric, over_schedules
from .spreads import Spreads, cell_spreads, expected_payoff
from .windows import Windows

_MOST_DATES = 1_000
_MOST_BANDS = 10_000


class CylinderSum(Method):
    """Σ over cells of P(cell) · the discounted payoff in the cell.

    A cell holds the paths that lie in the same band on each of a few dates, and its probability is
    the share of the history's windows in it. Under `Empirical` the payoff is integrated across
    the spread of the contract's average in the cell, over all fixings however few the dates.
    Under `MovingBand` it is taken at the cell's lower edges, as in the paper.

    Args:
        dates: How many dates cut the paths. Cost follows the number of windows, not bands^dates.
        bands: How many bands each date has. Together they span six standard deviations.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> model = jp.Empirical.fit(history, rate=0.03, spot=50.0)
    >>> call = jp.Asian(strike=50.0, term=60 / 252, fixings=60)
    >>> print(f"{jp.price(call, model, jp.CylinderSum(dates=20)):.1f}")
    2.0
    """

    dates: int = eqx.field(static=True)
    bands: int = eqx.field(static=True)

    def __init__(self, dates: int = 3, bands: int = 6) -> None:
        self.dates = whole_number("dates", dates, 1, _MOST_DATES)
        self.bands = whole_number("bands", bands, 1, _MOST_BANDS)

    @staticmethod
    def _fits(contract: Contract, model: Model) -> bool:
        return isinstance(contract, European | Asian) and isinstance(model, Empirical | MovingBand)

    def _check(self, contract: Contract, model: Empirical | MovingBand) -> None:
        if isinstance(model, MovingBand):
            model._require_window(contract.term)
        else:
            model._require_long_enough(contract.term)

    def _price(self, contract: Contract, model: Empirical | MovingBand, elapsed: Array) -> Array:
        if isinstance(model, MovingBand):
            return listing_price(contract, model, elapsed, self.dates, self.bands)
        geometric = is_geometric(contract)
        return over_schedules(
            functools.partial(self._spreads, model, geometric),
            lambda spreads, payoff: expected_payoff(spreads, payoff, geometric),
            contract,
            model,
            elapsed,
        )

    def _sampling_error(self, contract: Contract, model: Empirical | MovingBand) -> Array:
        return sampling_error(contract, model, self.dates, self.bands)

    def _spreads(self, model: Empirical, geometric: bool, schedule: Schedule) -> Spreads:
        return cell_spreads(Windows(model, schedule), geometric, self.dates, self.bands)
