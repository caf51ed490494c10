"""The verb `cells`."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from .._contracts import Contract
from .._errors import InputValueError
from .._methods.base import CellCounts, CountsCells, Method
from .._methods.defaults import choose_for
from .._models.base import Model
from .._numerics.tracing import own_transfers
from .._public import public
from .._runtime.inputs import broadcast_shape, in_one_precision
from .._runtime.programs.program import Program
from .._runtime.resizing import can_pad


@public
class Cells(NamedTuple):
    """The occupied cells of a `CylinderSum`, a row each, as NumPy arrays.

    `dates` has shape (dates,), `bands` (cells, dates), and `counts` and `probabilities` (cells,).

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> call = jp.Asian(strike=50.0, term=60 / 252, fixings=60)
    >>> found = jp.cells(call, jp.Empirical.fit(history, rate=0.03))
    >>> print(found.bands.shape[1], found.probabilities.sum().round(6))
    3 1.0
    """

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


@public
def cells(contract: Contract, model: Model, method: Method | None = None) -> Cells:
    """The cells over which `contract` is priced. It must have one term and one set of fixings.

    The number of occupied cells depends on the data, so this cannot be used under `jax.jit`.

    It takes a `European` or `Asian` under `Empirical` or `MovingBand`, or an `AverageStrike` under
    `Empirical`. The method is `CylinderSum`, which defines the cells. `Cells` has a row for each,
    with dates in observations from today.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> call = jp.Asian(strike=50.0, term=60 / 252, fixings=60)
    >>> found = jp.cells(call, jp.Empirical.fit(history, rate=0.03))
    >>> print(found.dates, found.counts.sum(), found.coverage)
    [20 40 60] 4940 1.0
    """
    needs = (
        "cells takes a European or Asian under Empirical or MovingBand, or an AverageStrike under "
        "Empirical"
    )
    method = choose_for(CountsCells, contract, model, method, needs=needs, gives="cells")
    if can_pad((contract, model)):
        contract, model = contract._with_padded_dates(), model._with_padded_dates()
    with own_transfers():
        found = _cell_counts(contract, model, method)
    (dates, bands, counts, windows), valid = jax.device_get(found)
    if not valid or np.isnan(counts).any():
        raise InputValueError(
            "there are no cells: the contract or the model has a bad value, or the term does not "
            "suit the history. Give them as Python or NumPy numbers to be told which"
        )
    occupied = counts > 0
    counts = counts[occupied].astype(int)
    return Cells(
        dates=dates,
        bands=bands[occupied],
        counts=counts,
        probabilities=counts / int(windows),
        coverage=int(counts.sum()) / int(windows),
    )


@Program
def _cell_counts(contract: Contract, model: Model, method: CountsCells) -> tuple[CellCounts, Array]:
    broadcast_shape(contract, model)
    contract, model = in_one_precision((contract, model))
    (contract, good_contract), (model, good_model) = contract._sanitised(), model._sanitised()
    return method._cell_counts(contract, model), good_contract.all() & good_model.all()
