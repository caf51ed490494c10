"""What happens at a segment's end: a new grid, any dividend, and any exercise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.exponential import quick_expm1
from .barrier import live_share
from .grids import Grid, fineness, indices
from .kinks import where_positive
from .options import Line, Options
from .regridding import Ruin, Sampled, held_at, tangent_at
from .resampling import coarsen, refine
from .segments import Segments

_PAYOFF_PARTS = 16


class Crossing(NamedTuple):
    """The way back from the start of one segment to the end of the one before."""

    options: Options
    segment: Segments
    points: int
    after: Line
    """The excess on the later grid, after any drop, as a line in that on the earlier."""
    tangent: Line | None
    """What moves from the values to their line, in float32."""
    line: Line
    """What the earlier values are held less."""
    drop: Array | None
    """The dividend, as a share of the later grid's middle."""
    floor: Line
    """The values where it takes all, as a line in what would be left."""

    def moved(self, later: Sampled, excess: Array, grid: Grid, parts: int = 1) -> Array:
        """The values of holding on at the nodes of `grid`, whose cells are cut into `parts`."""
        values, ruin = later.values, None
        if self.drop is not None:
            log = jnp.log(jnp.where(self.drop > 1e-30, self.drop, 1e-30) / self.after.slope)
            gap = grid.gap_at(jax.lax.stop_gradient(log))
            ruin = Ruin(self.floor, self.drop * gap, grid.place(log))
        if self.tangent is not None:
            values -= self.tangent.at(later.excess)
        if self.options.barrier is not None and self.segment.jumps is not None:
            edge = self.options.edge(self.segment.growth.total)
            toward = self.segment.jumps & (edge.side > 0)
            values *= jnp.where(toward, live_share(values, later.grid, edge), 1)
        return held_at(
            self.after.at(excess), later._replace(values=values), ruin, self.points, parts
        )

    def exercised(self, held: Sampled, allowed: Array) -> Array:
        """The better of holding on and of exercise, where that is `allowed`."""
        (values, excess, grid), options, segment = held, self.options, self.segment
        if options.american and segment.jumps is not None:
            # A call is exercised before a dividend on expiry, so nothing is held across it.
            first = options.call & segment.on_expiry & segment.jumps
            values = jnp.where(first, -self.line.at(excess), values)
        if options.payoff is not None:
            return values + jnp.where(allowed, self._any_gain(values, grid), 0)
        gain = options.gain(grid.middle + segment.growth.total, segment.interest.total)
        gap = gain.less(self.line).at(excess) - values
        rounding = 100 * float(jnp.finfo(gap.dtype).eps) * fineness(grid.spacing)
        return values + jnp.where(allowed, gap * where_positive(gap, rounding), 0)

    def _any_gain(self, held: Array, grid: Grid) -> Array:
        """What exercise adds to `held`, averaged from finer nodes since kinks may be anywhere."""
        held, segment = refine(held, _PAYOFF_PARTS, self.points), self.segment
        logs = grid.cut(_PAYOFF_PARTS, self.points).logs(indices(len(held), held))
        paid = self.options.paid_at(jnp.exp(logs + grid.middle + segment.growth.total))
        gap = paid * jnp.exp(-segment.interest.total) - self.line.at(jnp.expm1(logs)) - held
        return coarsen(jnp.where(gap < 0, 0, gap), _PAYOFF_PARTS, self.points)


def crossing_to(
    grid: Grid,
    stays: Array,
    later: Sampled,
    line: Line,
    at_zero: Array,
    segment: Segments,
    options: Options,
    points: int,
) -> Crossing:
    """From the `later` values and their `line` to a `grid`, which is theirs where it `stays`."""
    shift = quick_expm1(grid.middle - later.grid.middle)
    after, drop, tangent = Line(shift, 1 + shift), None, None
    if segment.amount is not None:
        drop = segment.amount * jnp.exp(-segment.growth.total - later.grid.middle)
        after = after._replace(level=shift - drop)
    if shift.dtype != jnp.float64 and options.barrier is None:
        # A line that was carried far beyond its grid would cancel, and cost more than it saved.
        within = (after.level > later.excess[0]) & (after.level < later.excess[-1])
        pairs = zip(tangent_at(after.level, later), line, strict=True)
        tangent = Line(*(jnp.where(stays, 0, jnp.where(within, new, -old)) for new, old in pairs))
        line = Line(line.level + tangent.level, line.slope + tangent.slope)
    floor = Line(at_zero - line.level + line.slope, -line.slope)
    return Crossing(options, segment, points, after, tangent, line.of(after), drop, floor)
