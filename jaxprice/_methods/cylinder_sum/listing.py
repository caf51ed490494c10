"""The Riemann sum under `MovingBand`, as in the program listing of Muldowney's paper.

The payoff is evaluated at one point of each cell, its tag, which is the lower edge of its bands.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Asian, Contract
from ..._models.base import on_each_date
from ..._models.moving_band import MovingBand
from ..._runtime.chunks import in_chunks
from .partition import SPAN, Partition, cell_bands, cell_totals, partition, shifted
from .shared_paths import Payoff, fixings_of, payoff_of


def listing_partition(model: MovingBand, dates: int, bands: int) -> tuple[Partition, Array]:
    """The cells, and the weight of each start: 0 for one that leaves the bands on any date."""
    lags = jnp.asarray(np.floor(model.window * np.arange(1, dates + 1) / dates + 0.5), jnp.int32)
    padded = jnp.pad(model._scores, (0, model._scores.size))
    scores = jax.lax.map(lambda lag: shifted(padded, lag), lags)
    band = jnp.floor(scores * (bands / SPAN) + bands % 2 / 2).astype(jnp.int32) + bands // 2
    inside = ((band >= 0) & (band < bands)).all(0)
    return partition(lags, jnp.clip(band, 0, bands - 1), bands), jnp.where(inside, model._starts, 0)


def listing_price(
    contract: Contract, model: MovingBand, elapsed: Array, dates: int, bands: int
) -> Array:
    """e^(-ρτ) Σ P(cell) · payoff(the average of the cell's tags)."""
    cells, counted = listing_partition(model, dates, bands)
    probability = cell_totals(cells, counted[None])[0] / model._starts.sum()

    def riemann_sum(values: Array) -> Array:
        return (probability.reshape(-1, *(1,) * (values.ndim - 1)) * values).sum(0)

    return over_cells(riemann_sum, contract, model, elapsed, cells, bands, cells.size * dates)


def over_cells(
    summary: Callable[[Array], Array],
    contract: Contract,
    model: MovingBand,
    elapsed: Array,
    cells: Partition,
    bands: int,
    width: int,
) -> Array:
    """`summary` of each contract's discounted payoffs, which have the cells on their first axis.

    `width` is how many numbers that takes for one contract.
    """
    edges = (cell_bands(cells).astype(elapsed.dtype) - bands / 2) * (SPAN / bands)
    fractions = cells.lags.astype(elapsed.dtype) / model.window
    term = jnp.where(model._allows(contract.term), contract.term, model._term)
    growth = jnp.exp(on_each_date(lambda t: model._growth(t, elapsed), term[..., None] * fractions))
    scale = model.scale * jnp.sqrt((term - elapsed) / model._term)
    weights = _date_weights(contract, term, fractions, 0.5 / model.periods_per_year)
    payoff = payoff_of(contract, model, elapsed)
    shape = jnp.broadcast_shapes(
        growth.shape[:-1], weights.shape[:-1], scale.shape, *(field.shape for field in payoff)
    )
    ones = (1,) * len(shape)

    def dates_first(values: Array) -> Array:
        values = values.reshape(ones[values.ndim - 1 :] + values.shape)
        return jnp.moveaxis(values, -1, 0)[:, None]

    def summarised(growth: Array, weights: Array, scale: Array, payoff: Payoff) -> Array:
        tags = payoff.spot * growth + edges.reshape(edges.shape + ones) * scale
        own = {name: x for name, x in payoff._asdict().items() if name in contract._rules}
        # A European's weights pick out the tag at expiry.
        paid = contract._replace(**own)._payoff_on_path(tags, weights, (weights * tags).sum(0))
        return summary(payoff.discount * paid)

    inputs = dates_first(growth), dates_first(weights), scale, payoff
    results = in_chunks(
        summarised, *inputs, shape=shape, size=lambda tuning: max(2 * tuning.cells // width, 1)
    )
    return jnp.where(model._allows(contract.term), results, jnp.nan)


def _date_weights(contract: Contract, term: Array, fractions: Array, tolerance: float) -> Array:
    """Equal, as in the paper, for even fixings; otherwise a fixing takes the next date's tag."""
    dates = fractions.size
    if (
        isinstance(contract, Asian)
        and contract._times is None
        and (contract._even_count or dates) >= dates
    ):
        return jnp.full_like(fractions, 1 / dates)
    times, weights = fixings_of(contract, jnp.zeros((), term.dtype))
    ends = term[..., None] * fractions.at[-1].set(2.0) + tolerance
    cumulative = jnp.where(times[..., None, :] <= ends[..., None], weights[..., None, :], 0).sum(-1)
    return jnp.diff(cumulative, prepend=jnp.zeros_like(cumulative[..., :1]))
