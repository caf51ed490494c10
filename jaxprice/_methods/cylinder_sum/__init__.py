"""Muldowney's Riemann sum over cylinder cells, with probabilities counted from history."""

import functools
import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import AverageStrike, Averaging, Capability, Contract
from ..._contracts.capabilities import PLAIN_EUROPEAN
from ..._errors import InputValueError
from ..._models.base import Model
from ..._models.empirical import Empirical
from ..._models.history import whole_number
from ..._models.moving_band import MovingBand
from ..._public import public
from ..base import CellCounts, CountsCells, EstimatesSamplingError
from ..hints import DISTRIBUTION_FIELDS, Hints
from .joint_moments import expected_exchange, joint_moments
from .listing import listing_partition, listing_price
from .moments import Moments, cell_moments, expected_payoff
from .partition import cell_bands, cell_totals
from .sampling_error import rarer_side, sampling_error
from .shared_paths import PathInputs, expiry_of, fixings_of, is_geometric, over_schedules
from .strike_windows import StrikeWindows, windows_of
from .windows import Windows

_MAX_DATES = 1_000
_MAX_BANDS = 10_000
_LISTING = Capability.MOVING_BANDS | Capability.NO_CURVES


def _expensive_fields(_: object, contract: Contract, model: Model) -> tuple[str, ...]:
    return DISTRIBUTION_FIELDS + ("past_weight",) * isinstance(contract, AverageStrike)


def _max_fixings(_: object, contract: Averaging, model: Model) -> int | None:
    if isinstance(model, MovingBand):  # The listing weighs its dates by the count itself.
        return None
    # Padding costs as much as a fixing does here, so there is little of it.
    return max(8, 4 * math.ceil((contract._even_count or 0) / 4))


@public
class CylinderSum(EstimatesSamplingError, CountsCells):
    """Σ over cells of P(cell) · the discounted payoff in the cell.

    A cell holds the paths that lie in the same band on each of a few dates, and its probability is
    the share of the history's windows in it. Under `Empirical` the payoff is integrated across
    the spread of the contract's average in the cell, over all fixings however few the dates.
    Under `MovingBand` it is taken at the cell's lower edges, as in the paper.

    From Pat Muldowney, "Pricing American and Asian Options". It takes a `European` or an `Asian`,
    and under `Empirical` an `AverageStrike`, whose bands are of the moves from each date to expiry.
    Prices are in the units of the spot, in the shape that the inputs broadcast to.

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

    _needs: ClassVar[tuple[Capability, ...]] = (
        PLAIN_EUROPEAN | Capability.HISTORY_WINDOWS,
        Capability.AVERAGE_PRICE | Capability.HISTORY_WINDOWS,
        Capability.AVERAGE_STRIKE | Capability.HISTORY_WINDOWS,
        PLAIN_EUROPEAN | _LISTING,
        Capability.AVERAGE_PRICE | _LISTING,
    )
    _hints: ClassVar[Hints] = Hints(expensive_fields=_expensive_fields, max_fixings=_max_fixings)

    def __init__(self, dates: int = 3, bands: int = 6) -> None:
        self.dates = whole_number("dates", dates, 1, _MAX_DATES)
        self.bands = whole_number("bands", bands, 1, _MAX_BANDS)

    def _price(self, contract: Contract, model: Empirical | MovingBand, elapsed: Array) -> Array:
        if isinstance(model, MovingBand):
            return listing_price(contract, model, elapsed, self.dates, self.bands)
        geometric = is_geometric(contract)
        if isinstance(contract, AverageStrike):
            cells = geometric, self.dates, self.bands
            return over_schedules(
                lambda schedule: joint_moments(StrikeWindows(model, schedule), *cells),
                lambda moments, payoff: expected_exchange(moments, payoff, *cells),
                *(contract, model, elapsed),
            )
        return over_schedules(
            functools.partial(self._moments, model, geometric),
            lambda moments, payoff: expected_payoff(moments, payoff, geometric),
            contract,
            model,
            elapsed,
        )

    def _sampling_error(self, contract: Contract, model: Empirical | MovingBand) -> Array:
        return sampling_error(contract, model, self.dates, self.bands)

    def _share_beyond_strike(self, contract: Contract, model: Empirical) -> Array:
        return rarer_side(contract, model)

    def _cell_counts(self, contract: Contract, model: Empirical | MovingBand) -> CellCounts:
        zero = jnp.zeros((), contract.term.dtype)
        times, weights = jnp.broadcast_arrays(*fixings_of(contract, zero))
        expiry = expiry_of(contract, model, zero)
        expiry = expiry and expiry._replace(growth=zero)
        shapes = times.shape[:-1], *(field.shape for field in expiry or ())
        if (count := math.prod(jnp.broadcast_shapes(*shapes))) != 1:
            raise InputValueError(
                "cells takes one term and one set of fixings, but the contract has "
                f"{count}; call it for each"
            )
        if isinstance(model, MovingBand):
            found, counted = listing_partition(model, self.dates, self.bands)
            total = model._starts.sum()
        else:
            times, weights = times.ravel(), weights.ravel()
            expiry = jax.tree.map(jnp.squeeze, expiry)
            windows = windows_of(model, PathInputs(times, weights, zero, 0 * times, expiry))
            found, counted = windows.partition(self.dates, self.bands), windows.used
            total = windows.count
        counts = cell_totals(found, counted[None])[0]
        suits = model._allows(contract.term) & model._reaches(contract)
        counts = jnp.where(suits.all(), counts, jnp.nan)
        return CellCounts(found.lags, cell_bands(found).T - self.bands // 2, counts, total)

    def _moments(self, model: Empirical, geometric: bool, schedule: PathInputs) -> Moments:
        return cell_moments(Windows(model, schedule), geometric, self.dates, self.bands)
