"""A put's early-exercise premium under curves."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...._numerics.autodiff import partial_jvp
from ...._numerics.batched import weighted_sum
from ...._numerics.normal import discounted_cdf
from ...._numerics.tracing import broadcasting, is_symbolic
from ...._runtime.chunks import in_chunks, in_sorted_chunks
from ...._runtime.tuning import CPU, Tuning
from ..premium import Strip, single_premium
from ..scheme import premium_rule, strip_rule
from .backward import Solution, solve_backward
from .derivatives import as_solution
from .equation import or_placeholder
from .pieces import Pieces, Segment, piece_indices
from .points import later_rule, later_step
from .settings import Stepping
from .sizes import work
from .steps import Step, over_steps, row, rows


def solved_in_chunks(stepping: Stepping, pieces: Pieces) -> Solution:
    """Every market's boundary."""
    search = functools.partial(solve_backward, stepping)
    fixed = jax.lax.stop_gradient(pieces)
    return in_sorted_chunks(search, fixed, work=work(stepping, fixed), size=stepping.width)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def premium(stepping: Stepping, pieces: Pieces, log_spot: Array) -> tuple[Array, ...]:
    """`premium_given` the solution, which each chunk finds, so that no table spans the book."""
    return premium_given(None, stepping, pieces, log_spot)


@broadcasting
def _premium_jvp(stepping: Stepping, primals: tuple, tangents: tuple) -> Any:
    """Reverse mode computes each chunk twice, so the search is kept out of them."""
    given = functools.partial(premium_given, solved_in_chunks(stepping, primals[0]), stepping)
    return partial_jvp(given, primals, tangents)


premium.defjvp(_premium_jvp, symbolic_zeros=True)


def premium_given(
    solution: Solution | None, stepping: Stepping, pieces: Pieces, log_spot: Array
) -> tuple[Array, ...]:
    """The premium, where to exercise now, and where the boundary was found."""

    def size(tuning: Tuning) -> int:
        return tuning.premium_points // (2 * stepping.first_points)

    def of_markets(solution: Solution | None, pieces: Pieces, log_spot: Array) -> tuple[Array, ...]:
        solution = solve_backward(stepping, pieces) if solution is None else solution
        first, solved, *_ = steps = steps_from_today(stepping, solution, pieces.segments)
        shape = jnp.broadcast_shapes(log_spot.shape, solution.found.shape)
        at_spots = functools.partial(_at_spots, stepping)
        extra = in_chunks(at_spots, log_spot, *steps, shape=shape, size=size)
        return extra, solved & (log_spot <= first.end), solution.found

    # A chunk takes as many steps as its longest term, so with many strikes it has few terms.
    markets = pieces.total.shape
    whole = jnp.broadcast_shapes(log_spot.shape, markets)
    shared = not is_symbolic(*whole) and math.prod(whole) >= size(CPU) // 16 * math.prod(markets)
    width = (lambda tuning: tuning.curve_terms) if shared else stepping.width
    rank = work(stepping, pieces) if solution is None else solution.length
    return in_sorted_chunks(of_markets, solution, pieces, log_spot, work=rank, size=width)


def steps_from_today(
    stepping: Stepping, solution: Solution, segments: Segment
) -> tuple[Step, Array, Step, Array]:
    """Today's step and whether it has a boundary, and the later steps and their count."""
    table, count = solution.table(segments), solution.length
    solved = piece_indices(len(table.start), count.ndim) < count
    table = Step(table.segment, *as_solution(stepping, table, solved))
    later = jnp.where(solution.waits, count, jnp.maximum(count - 1, 0))
    return row(rows(table, later[None]), 0), later < count, table, later


def _at_spots(
    stepping: Stepping, log_spot: Array, first: Step, solved: Array, table: Step, count: Array
) -> Array:
    """The premium. The first step, where the integrand is sharp, is priced as a flat market."""
    rule = strip_rule(premium_rule(stepping.first_points))
    market = or_placeholder(first.segment, solved).market
    strip = Strip(first.end, first.start + first.moves(rule.cosine), jnp.ones_like(first.start))
    first_premium = jnp.where(solved, single_premium(rule, log_spot, market, None, strip), 0)
    # A market with no later steps still passes through their points.
    lag = or_placeholder(first.segment, count > 0)
    spot, zero = jnp.exp(log_spot), jnp.zeros((), log_spot.dtype)

    def income(step: Step, lag: Segment) -> Array:
        """Today's value of the interest on the strike less the payout, paid below the boundary."""
        points = later_step(step, lag, 0, 0, later_rule(stepping.premium_points, first.start))
        d = (points.level - log_spot) * points.per_total_vol
        cash = points.cash * discounted_cdf(d + points.variance * points.per_total_vol, zero)
        return weighted_sum(np.ones(len(d)), cash - spot * points.asset * discounted_cdf(d, zero))

    return over_steps(income, first_premium, lag, table, count)[0]
