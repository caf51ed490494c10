"""The distributions of a few averages, each by the quickest recursion that resolves it."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..._numerics.batched import anywhere
from ..._numerics.tracing import is_symbolic
from ..._runtime.chunks import in_chunks
from ..._runtime.tuning import Tuning
from .graded import GRADED_NODES, graded_recursion
from .payoff import Integrals, integrals
from .recursion import Distribution, even_nodes, even_recursion
from .smooth import smooth_recursion

# The largest error in a distribution's total mass, and under curves in its mean. Both are 1.
_TOLERANCE = {"float64": 1e-5, "float32": 1e-3}
_CURVED_TOLERANCE = {"float64": 1e-8, "float32": 1e-3}


class Recursion(eqx.Module):
    """The steps of one average, with a row for each run of the recursion."""

    shares: Float[Array, "runs steps"]
    sizes: Float[Array, "runs steps"]
    """Total vols. For uneven steps under curves they are variances, and may be 0."""
    active: Bool[Array, "runs steps"] | None
    """The steps that may not be skipped, if any may be."""
    feasible: Array
    counts: tuple[int, ...] | None = eqx.field(static=True)
    """If the steps are even, how many each distribution takes of the one run."""
    curved: bool = eqx.field(static=True, default=False)


def values_held(steps: int, even: bool) -> int:
    """A distribution's peak memory: a step's matrix, or in reverse mode every step's masses."""
    nodes = even_nodes(steps) if even else GRADED_NODES
    return nodes * max(nodes if even else 2 * nodes, steps)


def tabulate(recursions: Recursion) -> tuple[Integrals, Array]:
    """For averages along a first axis: their tables, and how far each can be trusted.

    That is up to a strike, over the forward, which is NaN if no price can be.
    """
    runs = jax.tree.map(
        lambda x: jnp.moveaxis(x, 1, 0), (recursions.shares, recursions.sizes, recursions.active)
    )
    only = jax.tree.map(lambda x: x[0], runs)
    if counts := recursions.counts:
        dists = jax.vmap(functools.partial(even_recursion, counts))(*only)
    elif len(runs[0]) == 1:
        dists = jax.tree.map(lambda x: x[:, None], _uneven(recursions.curved, only))
    else:
        dists = jax.lax.map(functools.partial(_uneven, recursions.curved), runs)
        dists = jax.tree.map(lambda x: jnp.moveaxis(x, 0, 1), dists)
    return jax.vmap(_checked_integrals)(dists, recursions)


def _uneven(by_variance: bool, steps: tuple[Array, Array, Array]) -> Distribution:
    """By even grids, and again by graded ones for each average whose density is too sharp."""
    shares, sizes, active = steps
    dists, trusted = jax.vmap(smooth_recursion)(shares, sizes if by_variance else sizes**2, active)
    graded = jax.vmap(functools.partial(graded_recursion, by_variance=by_variance), -1, -1)

    def mended(
        dists: Distribution, wanted: Array, steps: tuple[Array, Array, Array]
    ) -> Distribution:
        def again() -> Distribution:
            found = graded(steps[0], steps[1], steps[2] & wanted)
            return jax.tree.map(functools.partial(jnp.where, wanted), found, dists)

        return jax.lax.cond(anywhere(wanted), again, lambda: dists)

    def at_once(tuning: Tuning) -> int:
        # A graded step of one distribution already fills a CPU's nearest caches.
        if is_symbolic(count := shares.shape[-1]):
            return 1
        return max(1, tuning.distribution_values // values_held(count, even=False))

    inputs = jax.tree.map(jnp.transpose, (dists, active.any(axis=-1) & ~trusted, steps))
    results = in_chunks(mended, *inputs, shape=trusted.shape, size=at_once)
    return jax.tree.map(jnp.transpose, results)


def _checked_integrals(dists: Distribution, recursion: Recursion) -> tuple[Integrals, Array]:
    tables, precision = jax.vmap(integrals)(dists), dists.masses.dtype.name
    trusted, tolerance = recursion.feasible, _TOLERANCE[precision]
    if recursion.curved:
        trusted &= (abs(tables.mean_error) < _CURVED_TOLERANCE[precision]).all()
        # Each step trims a little from the far tails, which does no harm.
        tolerance = _CURVED_TOLERANCE[precision] + 4e-12 * recursion.shares.shape[-1]
    # Nothing in the recursion conserves mass, so the mass measures its error.
    trusted &= (abs(tables.mass - 1) < tolerance).all()
    highest = jnp.where(tables.tail_mean[-1] < tolerance / 10, jnp.inf, jnp.exp(tables.top[-1]))
    return tables, jax.lax.stop_gradient(jnp.where(trusted, highest, jnp.nan))
