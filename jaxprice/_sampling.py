"""What a price from history rests on: its cells and its sampling error."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._contracts import Contract
from ._evaluate import elementwise
from ._inputs import NON_NEGATIVE, Numbers, broadcast_shape, checked, in_one_precision
from ._methods.base import Method
from ._methods.cylinder_sum import CylinderSum
from ._methods.cylinder_sum.listing import listing_partition
from ._methods.cylinder_sum.partition import cell_bands, cell_totals
from ._methods.cylinder_sum.sampling import thinner_side
from ._methods.cylinder_sum.schedules import Schedule, fixings_of
from ._methods.cylinder_sum.windows import Windows
from ._methods.defaults import choose
from ._methods.optimal_exercise import OptimalExercise
from ._models.base import Model
from ._models.black_scholes import BlackScholes
from ._models.empirical import Empirical
from ._models.moving_band import MovingBand
from ._numerics.tracing import broadcasting


class Cells(NamedTuple):
    """The occupied cells of a `CylinderSum`, a row each, as NumPy arrays."""

    dates: np.ndarray
    """The dates that cut the paths, in observations from today."""
    bands: np.ndarray
    """Each cell's band on each date: from -3 to 2 where there are six, as in the paper."""
    counts: np.ndarray
    """How many windows of the history lie in each cell."""
    probabilities: np.ndarray
    """The counts over the number of windows."""
    coverage: float
    """The sum of the probabilities. It is 1 under `Empirical`, whose outer bands are open."""


def cells(contract: Contract, model: Model, method: Method | None = None) -> Cells:
    """The cells over which `contract` is priced. It must have one term and one set of fixings.

    The number of occupied cells depends on the data, so this cannot be used under `jax.jit`.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> call = jp.Asian(strike=50.0, term=60 / 252, fixings=60)
    >>> found = jp.cells(call, jp.Empirical.fit(history, rate=0.03))
    >>> print(found.dates, found.counts.sum(), found.coverage)
    [20 40 60] 4940 1.0
    """
    method = choose(contract, model, method)
    if not isinstance(method, CylinderSum):
        raise TypeError(
            "cells takes a European or Asian under Empirical or MovingBand, "
            f"not {type(contract).__name__} under {type(model).__name__}"
        )
    lags, bands, counts, windows, usable = jax.device_get(_cells(contract, model, method))
    if not usable:
        raise ValueError(
            "there are no cells: the contract or the model has a bad value, or the term does not "
            "suit the history. Give them as Python or NumPy numbers to be told which"
        )
    occupied = counts > 0
    counts = counts[occupied].astype(int)
    return Cells(
        dates=lags,
        bands=bands.T[occupied] - method.bands // 2,
        counts=counts,
        probabilities=counts / int(windows),
        coverage=int(counts.sum()) / int(windows),
    )


def standard_error(contract: Contract, model: Model, method: Method | None = None) -> Array:
    """How far a price from history would vary over other histories of the same length.

    Each day's influence on the price, through the windows and through the fitted volatility, is
    summed over moving blocks two terms long. That is the variance of a moving-block bootstrap,
    without its random draws. It is widened where blocks are few, so that the price ± 1.96 standard
    errors is about a 95% interval. It does not cover a future unlike the past, nor a strike beyond
    nearly all the windows. An American's is its European's, carried through to its price; it leaves
    out the error of approximating the early-exercise premium.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> model = jp.Empirical.fit(history, rate=0.03, spot=50.0)
    >>> call = jp.Asian(strike=50.0, term=60 / 252, fixings=60)
    >>> print(f"{jp.price(call, model):.1f} ± {jp.standard_error(call, model):.1f}")
    2.0 ± 0.1
    """
    method = choose(contract, model, method)
    if not isinstance(model, Empirical | MovingBand):
        raise TypeError(
            "standard_error takes a European or Asian under Empirical or MovingBand, or an "
            f"American under Empirical, not {type(contract).__name__} under {type(model).__name__}"
        )
    if not isinstance(method, CylinderSum | OptimalExercise):
        raise TypeError(f"{type(method).__name__} has no standard error; use OptimalExercise()")
    return _standard_error(contract, model, method)


def share_beyond_strike(contract: Contract, model: Empirical) -> Array:
    """The share of windows on the thinner side of each strike, from 0 to 1/2.

    Where the outcome is certain whatever the windows do, as at term 0 or strike 0, it is 1/2.
    """
    choose(contract, model, None)
    return _share_beyond_strike(contract, model)


def lognormal_twin(model: Empirical, term: Numbers) -> BlackScholes:
    """The same market, lognormal at the volatility that `model` has for each term."""
    model, term = in_one_precision((model, checked("term", term, NON_NEGATIVE)))
    return BlackScholes(
        spot=model.spot,
        vol=_vol_for(model, term),
        rate=model.rate,
        dividend_yield=model.dividend_yield,
    )


@jax.jit
@broadcasting
def _vol_for(model: Empirical, term: Array) -> Array:
    return model._vol_for(term)


@jax.jit
@broadcasting
def _cells(contract: Contract, model: Any, method: CylinderSum) -> tuple[Array, ...]:
    broadcast_shape(contract, model)
    contract, model = in_one_precision((contract, model))
    (contract, good_contract), (model, good_model) = contract._made_safe(), model._made_safe()
    zero = jnp.zeros((), contract.term.dtype)
    times, weights = jnp.broadcast_arrays(*fixings_of(contract, zero))
    if math.prod(times.shape[:-1]) != 1:
        raise ValueError(
            "cells takes one term and one set of fixings, but the contract has "
            f"{math.prod(times.shape[:-1])}; call it for each"
        )
    if isinstance(model, MovingBand):
        found, counted = listing_partition(model, method.dates, method.bands)
        total = model._starts.sum()
    else:
        windows = Windows(model, Schedule(times.ravel(), weights.ravel(), zero, zero))
        found, counted = windows.partition(method.dates, method.bands), windows.used
        total = windows.count
    usable = good_contract.all() & good_model.all() & model._allows(contract.term).all()
    return found.lags, cell_bands(found), cell_totals(found, counted[None])[0], total, usable


@elementwise
def _standard_error(contract: Contract, model: Any, method: CylinderSum | OptimalExercise) -> Array:
    return method._sampling_error(contract, model)


@elementwise
def _share_beyond_strike(contract: Contract, model: Empirical) -> Array:
    return thinner_side(contract, model)
